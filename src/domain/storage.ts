import type { Caller } from "./caller.ts";
import type { RunStore } from "./pause.ts";
import type { Erasure, ErasureTarget } from "./removal.ts";
import type { ReportStore } from "./reports.ts";
import type {
  Amendment,
  Feedback,
  OutcomeDetails,
  Provenance,
  Skill,
  SkillDraft,
  SkillExample,
  SkillFeedback,
  SkillIndexEntry,
  SkillOutcome,
  SkillPage,
  SkillVersion,
} from "./skill.ts";
import type { RunLog, ThreadStore, TokenLedger } from "./thread.ts";
import type { TrustStrategy } from "./trust.ts";
import type { UsageStore } from "./usage.ts";

/** Reads the library as it serves the caller: the tenant's skills, and the versions that are the caller's alone. */
export interface SkillQueries {
  loadIndex(): Promise<SkillIndexEntry[]>;
  loadAll(): Promise<Skill[]>;
  get(name: string): Promise<Skill | null>;
  /** Best first. Failing skills are left out unless asked for. */
  search(
    query: string,
    options?: {
      limit?: number;
      includeFailing?: boolean;
      /** @internal Leaves out the skills for which `isUnused` holds. */
      skipUnused?: boolean;
    },
  ): Promise<SkillIndexEntry[]>;
  /** In order of name. */
  list(options?: { cursor?: string; limit?: number }): Promise<SkillPage>;
  /** Newest first. Only an admin is given retired versions, and those that are another member's. */
  versions(name: string): Promise<SkillVersion[]>;
  getVersion(name: string, version: number): Promise<SkillVersion | null>;
  /** Newest first, across the versions that the caller may read. */
  outcomes(name: string, options?: { limit?: number }): Promise<SkillOutcome[]>;
  /** What people have said of its executions, newest first. Only an admin is given what others said. */
  feedbackOn(name: string): Promise<SkillFeedback[]>;
  /** For an admin: the candidates and the reports of wrong answers that no admin has acted on, newest first. */
  waiting(): Promise<{ candidates: SkillVersion[]; reports: SkillFeedback[] }>;
}

/** Changes the library, as a program or an admin does. */
export interface SkillChanges {
  /** Makes the draft the serving version, without verifying its code. Saving what already serves changes nothing. */
  save(draft: SkillDraft): Promise<Skill>;
  /** Retires a skill, for its authors too. Its versions stay for admins, and `rollback` brings it back. */
  delete(name: string): Promise<boolean>;
  /**
   * Removes a learned skill for good, with every copy of its code that the runtime made. Says whether there was one.
   * @example await storage.purge("payroll_report");
   */
  purge(name: string): Promise<boolean>;
  /**
   * Removes all of one subject's data for good, or without `subject` all of the tenant's.
   * @example await storage.erase({ tenant: "acme", subject: "ann" });
   */
  erase(target: ErasureTarget): Promise<Erasure>;
  /** Makes a version serve the whole tenant: by default the newest candidate. That settles all that waited under its name. */
  promote(name: string, version?: number): Promise<Skill>;
  /** Makes a version serve again: by default the newest earlier one that has served. */
  rollback(name: string, version?: number): Promise<Skill>;
  /** Ends the wait of the candidates and reports under a name, a reviewed skill's too. Every version serves whom it did. */
  dismiss(name: string): Promise<void>;
  /** Counts a success or a failure. Does nothing for a name that is not in the library. */
  updateStats(name: string, success: boolean, details?: OutcomeDetails): Promise<void>;
  /** Replaces this process's reviewed skills, for every tenant. No learned skill may take a `withheld` name. */
  setReviewed(drafts: readonly SkillDraft[], options?: { withheld?: readonly string[] }): void;
}

/** What saving and selecting skills need to keep. */
export interface LearningStore {
  /** @internal */
  readonly usage: UsageStore;
  /** @internal Adds a version that a model wrote. */
  propose(draft: SkillDraft, provenance: Provenance): Promise<SkillVersion>;
  /** @internal The version that serves the tenant, without the caller's own failures and reports. */
  getShared(name: string): Promise<Skill | null>;
  /** @internal */
  amend(skill: Pick<Skill, "name" | "version" | "reviewed">, changes: Amendment): Promise<void>;
  /** @internal Replaces what the caller said of that execution before. */
  addFeedback(
    skill: Pick<Skill, "name" | "version" | "reviewed">,
    executionId: string,
    feedback: Feedback,
  ): Promise<void>;
  /** @internal The recorded executions that a version has to repeat. */
  examples(name: string, version: number): Promise<SkillExample[]>;
  /** @internal The names of the serving skills that have this code, or were saved with one of these `canonical` forms. */
  findDuplicates(body: { code: string; forms: readonly string[] }): Promise<string[]>;
  /** @internal The last requests that each of these skills has served. */
  servedRequests(names: readonly string[]): Promise<Map<string, string[]>>;
  /** @internal The skills selected so far in one of the caller's threads, oldest first. */
  selection(threadId: string): Promise<string[]>;
  /** @internal */
  extendSelection(threadId: string, names: readonly string[]): Promise<void>;
  /** @internal The ids of the caller's last successful scripts in a thread, newest first. */
  recentExecutions(threadId: string, limit: number): Promise<string[]>;
}

/** What an agent keeps. */
export interface AgentStore extends RunStore {
  readonly caller: Caller;
  /** @internal */
  readonly threads: ThreadStore;
  /** @internal */
  readonly runs: RunLog;
  /** @internal */
  readonly reports: ReportStore;
  /** @internal */
  readonly tokens: TokenLedger;
  /** @internal Rejects, naming the cause, unless the database takes a write now. */
  checkHealth(): Promise<void>;
}

/** One caller's view of the database: the reviewed skills, those that its tenant has learned, and its own threads. */
export interface SkillStorage extends SkillQueries, SkillChanges, LearningStore, AgentStore {
  readonly trustStrategy: TrustStrategy;
  /** Another caller's view, on the same connection. */
  as(caller: Caller, options?: { trustStrategy?: TrustStrategy }): SkillStorage;
  /** Waits for the work under way. Every view of the storage is closed with it. */
  close(): Promise<void>;
}

/** Tells a storage from what a program may give by mistake, such as a URL. */
export function isSkillStorage(value: unknown): value is SkillStorage {
  return typeof Object(value).as === "function";
}
