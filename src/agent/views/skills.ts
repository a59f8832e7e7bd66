import { SkillwrightError } from "../../core/errors.ts";
import { preview } from "../../core/preview.ts";
import type { ListedSkill, SkillHistory, SkillState } from "../../domain/reports.ts";
import type { Skill, SkillIndexEntry, SkillPage, SkillVersion } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { TrustLevel } from "../../domain/trust.ts";
import { checkDependencies } from "../../skills/dependencies.ts";
import type { Library } from "../../skills/library.ts";
import type { AgentSession } from "../session.ts";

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
  const [serving, versions, outcomes] = await Promise.all([
    storage.get(name),
    storage.versions(name),
    storage.outcomes(name),
  ]);
  const shown = serving ?? lastServed(versions);
  if (!shown) throw new SkillwrightError("SkillNotFound", `There is no skill named ${preview(name, 80)}.`);

  const stale = serving ? await whyStale(await session.library(), serving) : undefined;
  const hasCandidate = versions.some(({ state }) => state === "candidate");
  const states = serving ? statesOf(serving, { stale, hasCandidate }) : asRetired(shown).states;
  return { skill: { flagged: [], ...shown, states, stale }, versions, outcomes };
}

async function readPage(storage: SkillStorage, { q, state, cursor }: SkillFilter): Promise<SkillPage> {
  if (state !== "retired") {
    if (!q) return storage.list({ cursor, limit: PAGE });
    return { skills: await storage.search(q, { limit: MAX_FOUND, includeFailing: true }) };
  }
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
  const waiting = await storage.reports.withCandidates(entries.map(({ name }) => name));
  const library = await session.library();
  const listed: ListedSkill[] = [];
  // One at a time, since each check has the sandbox read the skill's code.
  for (const entry of entries) {
    const skill = await storage.get(entry.name);
    const stale = skill ? await whyStale(library, skill) : undefined;
    const hasCandidate = !entry.reviewed && waiting.includes(entry.name);
    listed.push({ ...entry, states: statesOf(entry, { stale, hasCandidate }) });
  }
  return listed;
}

async function whyStale(library: Library, skill: Skill): Promise<string | undefined> {
  return (await checkDependencies(library, skill)).stale;
}

function statesOf(
  { health, reviewed }: SkillIndexEntry,
  { stale, hasCandidate }: { stale: string | undefined; hasCandidate: boolean },
): SkillState[] {
  const states: (SkillState | false)[] = [
    health === "ok" ? !stale && "healthy" : health,
    stale !== undefined && "stale",
    hasCandidate && "candidate",
    reviewed && "reviewed",
  ];
  return states.filter((state) => state !== false);
}

function asRetired(entry: SkillIndexEntry): ListedSkill {
  return { ...entry, states: ["retired"] };
}

function lastServed(versions: readonly SkillVersion[]): SkillVersion | undefined {
  return versions.find(({ state }) => state !== "candidate") ?? versions[0];
}
