import type { ListedSkill, PrivateVersion, SkillHistory, SkillState } from "../../domain/reports.ts";
import type { Skill, SkillIndexEntry, SkillPage, SkillVersion } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { TrustLevel } from "../../domain/trust.ts";
import { checkDependencies, type Dependencies } from "../../skills/dependencies.ts";
import type { Library } from "../../skills/library.ts";
import { openLibrary } from "../../skills/run/skill-tools.ts";
import { skillNotFound } from "../not-found.ts";
import type { AgentSession } from "../session.ts";
import { type StatusFacts, statesOf, summarizeStatus } from "./status.ts";

export interface SkillFilter {
  q?: string;
  trust?: TrustLevel;
  state?: SkillState;
  cursor?: string;
}

const PAGE = 50;
const MAX_FOUND = 100;
/** A filter that matches little gives a short page and a cursor, rather than read the whole library. */
const MAX_PAGES_READ = 10;

export async function findSkills(
  session: AgentSession,
  filter: SkillFilter,
): Promise<{ skills: ListedSkill[]; cursor?: string }> {
  const { trust, state } = filter;
  const found: ListedSkill[] = [];
  let { cursor } = filter;
  for (let read = 0; read < MAX_PAGES_READ; read++) {
    const page = await readPage(session.storage, { ...filter, cursor });
    const entries = page.skills.filter(({ trustLevel }) => !trust || trustLevel === trust);
    const listed = await (state === "retired" ? entries.map(asRetired) : withStates(session, entries));
    found.push(...listed.filter(({ states }) => !state || states.includes(state)));
    cursor = page.cursor;
    if (!cursor || found.length >= PAGE) break;
  }
  return { skills: found, cursor };
}

export async function readHistory(session: AgentSession, name: string): Promise<SkillHistory> {
  const { storage } = session;
  const [versions, outcomes, feedback] = await Promise.all([
    storage.versions(name),
    storage.outcomes(name),
    storage.feedbackOn(name),
  ]);
  const shown = await chooseShown(storage, versions);
  if (!shown) throw skillNotFound(name);

  const { skill, facts } = await inspectVersion(storage, shown, await session.library());
  const status = summarizeStatus(skill, facts);
  return {
    skill: { ...skill, states: statesOf(skill, facts), stale: facts.stale, status },
    servesCaller: shown.state === "active",
    ...{ versions, outcomes, feedback },
  };
}

/** The version that stands for a skill: the one that serves the caller, or else a private one, or else the last that served. */
export async function chooseShown(
  storage: SkillStorage,
  versions: readonly SkillVersion[],
): Promise<SkillVersion | undefined> {
  const active = versions.find(({ state }) => state === "active");
  if (active || !versions[0]) return active;
  const [newest] = await storage.reports.privateVersions([versions[0].name]);
  return versions.find(({ version }) => version === newest?.version) ?? lastServed(versions);
}

/** Gathers the facts of any version's status. Without a library, the tools that it calls are not looked at. */
export async function inspectVersion(
  storage: SkillStorage,
  { state, ...version }: SkillVersion,
  library: Library | undefined,
): Promise<{ skill: Skill; facts: StatusFacts }> {
  const { name, reviewed } = version;
  const privates = reviewed ? [] : await storage.reports.privateVersions([name]);
  const shared = await storage.getShared(name);
  const own = privates.find((other) => other.version === version.version);
  const serves = own?.servesAuthor ? "author" : shared?.version === version.version ? "tenant" : "nobody";
  const served =
    state === "active" || serves === "author" ? await viewFor(storage, version).get(name) : shared;
  const skill = { ...version, flagged: served?.version === version.version ? served.flagged : [] };

  const isInUse = serves !== "nobody" || own !== undefined;
  const dependencies = library && isInUse ? await dependenciesOf(library, skill) : undefined;
  const facts: StatusFacts = {
    serves,
    isRetired: !shared && privates.length === 0,
    isWaiting: own?.isWaiting === true,
    hasCandidate: hasCandidate(version, privates),
    stale: dependencies?.stale ?? version.drift,
    onlyReads: dependencies?.readOnly,
    policy: library?.setup.policy,
  };
  return { skill, facts };
}

/** A private version is checked in its author's library, since it may call their other private skills. */
export function dependenciesOf(library: Library, skill: Omit<Skill, "flagged">): Promise<Dependencies> {
  const storage = viewFor(library.storage, skill);
  const view = storage === library.storage ? library : openLibrary({ ...library.setup, storage });
  return checkDependencies(view, skill);
}

function viewFor(storage: SkillStorage, { audience, savedBy }: SkillIndexEntry): SkillStorage {
  const { tenant, subject } = storage.caller;
  const isAnothers = audience === "author" && savedBy !== undefined && savedBy !== subject;
  return isAnothers ? storage.as({ tenant, subject: savedBy }) : storage;
}

async function readPage(storage: SkillStorage, { q, state, cursor }: SkillFilter): Promise<SkillPage> {
  if (state !== "retired") {
    if (!q) return storage.list({ cursor, limit: PAGE });
    return { skills: await storage.search(q, { limit: MAX_FOUND, includeFailing: true }) };
  }
  // Even the cursor would tell a member a name.
  if (storage.caller.admin !== true) return { skills: [] };
  // Search forgets a retired skill, so only its name is matched.
  const names = await storage.reports.retired({ cursor, limit: PAGE });
  const wanted = names.filter((name) => name.includes(q?.toLowerCase().replace(/\s+/g, "_") ?? ""));
  const last = await Promise.all(wanted.map(async (name) => lastServed(await storage.versions(name))));
  const skills = last.flatMap((version) => {
    if (!version || version.reviewed) return [];
    const { code: _code, toolSchemas: _schemas, state: _state, ...entry } = version;
    return entry;
  });
  return { skills, cursor: names[PAGE - 1] };
}

async function withStates(
  session: AgentSession,
  entries: readonly SkillIndexEntry[],
): Promise<ListedSkill[]> {
  const { storage } = session;
  const privates = await storage.reports.privateVersions(entries.map(({ name }) => name));
  const library = await session.library();
  const listed: ListedSkill[] = [];
  // One at a time, since each check has the sandbox read the skill's code.
  for (const entry of entries) {
    const skill = await storage.get(entry.name);
    if (!skill) continue;
    const { stale } = await checkDependencies(library, skill);
    const facts = { stale, hasCandidate: hasCandidate(entry, privates), isRetired: false };
    listed.push({ ...entry, states: statesOf(skill, facts) });
  }
  return listed;
}

/** Whether another version of the skill waits for an admin. */
function hasCandidate(
  { name, version, reviewed }: SkillIndexEntry,
  privates: readonly PrivateVersion[],
): boolean {
  return (
    !reviewed && privates.some((other) => other.isWaiting && other.name === name && other.version !== version)
  );
}

function asRetired(entry: SkillIndexEntry): ListedSkill {
  return { ...entry, states: ["retired"] };
}

function lastServed(versions: readonly SkillVersion[]): SkillVersion | undefined {
  return versions.find(({ state }) => state !== "candidate") ?? versions[0];
}
