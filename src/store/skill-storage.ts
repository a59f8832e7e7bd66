import { isDeepStrictEqual } from "node:util";
import { and, eq } from "drizzle-orm";
import { configError, SkillwrightError } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import { type Draft, parseDraft } from "../domain/draft.ts";
import type { Journal } from "../domain/journal.ts";
import { checkErasure, withReadableSource } from "../domain/removal.ts";
import type {
  OutcomeDetails,
  Provenance,
  Skill,
  SkillDraft,
  SkillIndexEntry,
  SkillVersion,
} from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { TrustStrategy } from "../domain/trust.ts";
import {
  chooseVersion,
  flagSkills,
  mayRead,
  refuseIfReviewed,
  requireAdmin,
  type ServeAction,
  stateOf,
} from "../domain/versions.ts";
import { pace } from "../search/steps.ts";
import type { Engine } from "./engine.ts";
import { dataRemoved } from "./fence.ts";
import { readFeedback, readOutcomes } from "./history.ts";
import { createPauseStore } from "./pauses.ts";
import { countExecution, countFeedback, MAX_OUTCOMES } from "./records.ts";
import { eraseData, purgeSkill } from "./removal.ts";
import { createReportStore } from "./reports.ts";
import { createRunLog } from "./runs.ts";
import { skillFeedback } from "./schema.ts";
import { SkillReader, type StoredVersion } from "./skill-reader.ts";
import {
  amendVersion,
  ofAnyVersion,
  retireSkill,
  serveOwnVersion,
  serveVersion,
  stopWaiting,
} from "./statuses.ts";
import { createSelectionStore, createThreadStore } from "./threads.ts";
import { createTokenLedger } from "./tokens.ts";
import { createUsageStore } from "./usage.ts";
import { addVersion } from "./versions.ts";

const MAX_PAGE = 500;

/** A plain object whose methods need no `this`, so that a wrapper can spread it. */
export function createSkillStorage(
  engine: Engine,
  caller: Caller,
  trustStrategy: TrustStrategy,
): SkillStorage {
  if (![caller?.tenant, caller?.subject].every((part) => typeof part === "string" && part !== "")) {
    throw configError("A caller needs a tenant and a subject, neither of them empty.");
  }
  const { database, journals, fence } = engine;
  const pauses = createPauseStore(database);
  const reader = (subject = caller.subject): SkillReader =>
    new SkillReader(database, engine.reviewed, { tenant: caller.tenant, subject }, trustStrategy);

  async function load(names: readonly string[], view = reader()): Promise<Skill[]> {
    return withFlags(await view.serving(names), view);
  }

  async function withFlags(versions: readonly StoredVersion[], view = reader()): Promise<Skill[]> {
    const skills = versions.map(({ skill }) => skill);
    const called = new Map<string, SkillIndexEntry>();
    for (let callers: SkillIndexEntry[] = skills; callers.length > 0; ) {
      const names = new Set(callers.flatMap(({ dependsOn }) => dependsOn));
      callers = await view.entries([...names].filter((name) => !called.has(name)));
      for (const entry of callers) called.set(entry.name, entry);
    }
    return flagSkills(skills, called);
  }

  async function calleeHashes({ dependsOn }: Pick<Skill, "dependsOn">): Promise<Skill["calleeHashes"]> {
    if (dependsOn.length === 0) return undefined;
    return Object.fromEntries((await reader().entries(dependsOn)).map(({ name, hash }) => [name, hash]));
  }

  async function findVersion({
    name,
    version,
    reviewed,
  }: Pick<Skill, "name" | "version" | "reviewed">): Promise<StoredVersion | undefined> {
    return (await reader().versions(reader().keyOf(name, reviewed), version))[0];
  }

  async function loadEvery<Item>(read: (names: string[]) => Promise<Item[]>): Promise<Item[]> {
    const all: Item[] = [];
    for (let cursor: string | undefined = ""; cursor !== undefined; ) {
      const names = await reader().names(cursor, MAX_PAGE);
      all.push(...(await read(names)));
      cursor = names[MAX_PAGE - 1];
      await pace();
    }
    return all;
  }

  const list: SkillStorage["list"] = async ({ cursor = "", limit = 50 } = {}) => {
    const size = Math.max(1, wholeNumber(limit, MAX_PAGE));
    const names = await reader().names(cursor, size + 1);
    const skills = await reader().entries(names.slice(0, size));
    return names.length > size ? { skills, cursor: names[size - 1] } : { skills };
  };

  async function history(name: string, number?: number): Promise<(SkillVersion & { versionId: number })[]> {
    const [serving] = await reader().serving([name]);
    const stored = await reader().versions(reader().keyOf(name), number);
    return stored
      .filter(({ skill, isRetired }) => mayRead(caller, skill, isRetired))
      .map(({ skill, versionId, hasServed, isOwn }) => {
        const state = stateOf({ isServing: versionId === serving?.versionId, hasServed, isOwn });
        return { ...skill, state, versionId };
      });
  }

  async function versions(name: string, number?: number): Promise<SkillVersion[]> {
    return (await history(name, number)).map(({ versionId: _versionId, ...version }) => version);
  }

  async function save(input: SkillDraft): Promise<Skill> {
    const draft = parseDraft(input);
    refuseIfReviewed(draft.name, engine.reviewed);
    const unlessServing = !(await differsBeyondHash(draft));
    const version = await addVersion(database, caller, draft, {
      unlessServing,
      calleeHashes: await calleeHashes(draft),
    });
    const [saved] = await withFlags(await reader().versions(reader().keyOf(draft.name, false), version));
    return saved as Skill;
  }

  /** Whether the draft differs from the serving version in a field that its hash leaves out. */
  async function differsBeyondHash(draft: Draft): Promise<boolean> {
    const given = (["id", "trustLevel", "stats", "toolSchemas"] as const).filter((key) => key in draft);
    const [serving] = given.length > 0 ? await reader().serving([draft.name]) : [];
    return serving !== undefined && given.some((key) => !isDeepStrictEqual(draft[key], serving.skill[key]));
  }

  async function propose(input: SkillDraft, provenance: Provenance): Promise<SkillVersion> {
    fence.check(provenance.executionId);
    const draft = parseDraft(input);
    refuseIfReviewed(draft.name, engine.reviewed);
    const hashes = await calleeHashes(draft);
    if (provenance.unlessRemoved) await refuseIfRemoved(provenance.unlessRemoved);
    const version = await addVersion(database, caller, draft, { provenance, calleeHashes: hashes });
    const [saved] = await versions(draft.name, version);
    return saved as SkillVersion;
  }

  /** The database shows a removal that any replica has finished, and the fence one that this process is still making. */
  async function refuseIfRemoved(journal: Journal): Promise<void> {
    if (!(await journals.readJournal(journal.id, journal.owner))) throw dataRemoved();
    fence.checkJournal({ ...journal, owner: caller });
  }

  async function retire(name: string): Promise<boolean> {
    requireAdmin(caller, "remove a skill");
    refuseIfReviewed(name, engine.reviewed);
    return retireSkill(database, reader().keyOf(name));
  }

  async function dismiss(name: string): Promise<void> {
    requireAdmin(caller, "dismiss what waits for one");
    await database.write((orm) => stopWaiting(orm, reader().keyOf(name), caller.tenant));
  }

  async function purge(name: string): Promise<boolean> {
    requireAdmin(caller, "purge a skill");
    const found = await purgeSkill(engine, reader().keyOf(name, false), engine.reviewed.claims(name));
    // Even if nothing was found, since an earlier attempt may have failed at this step.
    await engine.clearTraces(caller.tenant);
    if (!found) refuseIfReviewed(name, engine.reviewed);
    return found;
  }

  const erase: SkillStorage["erase"] = async (given) => {
    const target = checkErasure(caller, given);
    const erasure = await eraseData(engine, target);
    await engine.clearTraces(target.tenant);
    return erasure;
  };

  const readJournal: SkillStorage["readJournal"] = async (id, owner = caller) => {
    const journal = await journals.readJournal(id, owner);
    // A paused script needs its source to go on.
    if (!journal || journal.status === "paused") return journal;
    return withReadableSource(journal, { caller, getVersion });
  };

  async function getVersion(name: string, version: number): Promise<SkillVersion | null> {
    return (await versions(name, version))[0] ?? null;
  }

  async function serve(action: ServeAction, name: string, version?: number): Promise<Skill> {
    requireAdmin(caller, `${action} a skill`);
    refuseIfReviewed(name, engine.reviewed);
    const chosen = chooseVersion(
      action,
      { name, subject: caller.subject },
      await history(name, version),
      version,
    );
    // Going back to a version that was only ever the admin's own does not share it.
    if (
      action === "roll back" &&
      chosen.audience === "author" &&
      chosen.savedBy === caller.subject &&
      chosen.state !== "candidate"
    )
      await serveOwnVersion(database, caller, name, chosen.versionId);
    else await serveVersion(database, reader().keyOf(name), chosen.versionId, await calleeHashes(chosen));
    const [served] = await withFlags(await reader().versions(reader().keyOf(name), chosen.version));
    return served as Skill;
  }

  async function updateStats(name: string, success: boolean, details: OutcomeDetails = {}): Promise<void> {
    if (fence.hasStopped(details.executionId)) return;
    const { skill } = details;
    const version = skill ? await findVersion({ ...skill, name }) : (await reader().serving([name]))[0];
    if (version) await countExecution(database, trustStrategy, { ...details, caller, version, success });
  }

  const amend: SkillStorage["amend"] = async (skill, changes) => {
    const version = await findVersion(skill);
    if (version) await amendVersion(database, caller, version, changes);
  };

  const addFeedback: SkillStorage["addFeedback"] = async (skill, executionId, feedback) => {
    const version = await findVersion(skill);
    if (version) await countFeedback(database, trustStrategy, { caller, version, executionId }, feedback);
  };

  const feedbackOn: SkillStorage["feedbackOn"] = (name) => {
    const isReadable = caller.admin === true ? undefined : eq(skillFeedback.subject, caller.subject);
    return readFeedback(
      database,
      and(ofAnyVersion(skillFeedback, reader().keyOf(name), caller.tenant), isReadable),
    );
  };

  const waiting: SkillStorage["waiting"] = async () => {
    requireAdmin(caller, "see what waits for one");
    const isOpen = and(eq(skillFeedback.tenant, caller.tenant), eq(skillFeedback.isOpen, true));
    const [stored, open] = await Promise.all([reader().waiting(MAX_PAGE), readFeedback(database, isOpen)]);
    // A report on a version that has since been replaced, by a repair or in git, needs nobody.
    const shared = await reader("").entries(open.map(({ name }) => name));
    return {
      candidates: stored.map(({ skill }) => ({ ...skill, state: "candidate" })),
      reports: open.filter(({ name, version }) =>
        shared.some((skill) => skill.name === name && skill.version === version),
      ),
    };
  };

  /** `close()` waits for the whole operation, not just for the query that it has reached. */
  const whileOpen =
    <Args extends unknown[], Result>(operation: (...args: Args) => Promise<Result>) =>
    (...args: Args): Promise<Result> =>
      database.whileOpen(() => operation(...args));

  return {
    caller,
    trustStrategy,
    as: (other, options) => createSkillStorage(engine, other, options?.trustStrategy ?? trustStrategy),
    loadIndex: () => loadEvery((names) => reader().entries(names)),
    loadAll: () => loadEvery(load),
    get: async (name) => (await load([name]))[0] ?? null,
    save: whileOpen(save),
    delete: retire,
    dismiss,
    purge: whileOpen(purge),
    erase: whileOpen(erase),
    search: whileOpen(async (query, { limit = 5, ...options } = {}) =>
      engine.indexOf(caller.tenant).search(reader(), query ?? "", { ...options, limit: wholeNumber(limit) }),
    ),
    updateStats: whileOpen(updateStats),
    list,
    versions: (name) => versions(name),
    getVersion,
    promote: whileOpen((name, version) => serve("promote", name, version)),
    rollback: whileOpen((name, version) => serve("roll back", name, version)),
    outcomes: async (name, { limit = MAX_OUTCOMES } = {}) =>
      readOutcomes(database, caller, reader().keyOf(name), wholeNumber(limit, 5 * MAX_OUTCOMES)),
    feedbackOn,
    waiting,
    propose: whileOpen(propose),
    getShared: async (name) => (await load([name], reader("")))[0] ?? null,
    amend: whileOpen(amend),
    addFeedback: whileOpen(addFeedback),
    examples: (name, version) => reader().examples(name, version),
    servedRequests: (names) => reader().requests(names),
    findDuplicates: ({ code, forms }) => reader().duplicates(code, forms),
    setReviewed: (drafts, options) => engine.setReviewed(drafts, options?.withheld),
    ...createSelectionStore(database, caller),
    recentExecutions: (threadId, limit) => journals.recentExecutions(caller, threadId, limit),
    async writeJournal(journal, changed) {
      fence.checkJournal(journal);
      await journals.writeJournal(journal, changed);
    },
    readJournal,
    ...pauses,
    async savePause(pause) {
      fence.check(pause.journalId);
      await pauses.savePause(pause);
    },
    usage: createUsageStore(engine, caller),
    threads: createThreadStore(database, engine.threadCache),
    runs: createRunLog(database),
    reports: createReportStore(database, caller),
    tokens: createTokenLedger(database),
    checkHealth: engine.checkHealth,
    close: () => database.close().finally(() => engine.threadCache.clear()),
  };
}

function wholeNumber(limit: number, most: number = Number.POSITIVE_INFINITY): number {
  if (!(limit >= 0)) throw new SkillwrightError("InvalidInputError", "limit must be a number, 0 or more.");
  return Math.min(Math.floor(limit), most);
}
