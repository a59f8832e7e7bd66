import type { Caller } from "./caller.ts";
import type { RunStore } from "./pause.ts";
import type { ReportStore } from "./reports.ts";
import type {
  OutcomeDetails,
  Provenance,
  Skill,
  SkillDraft,
  SkillExample,
  SkillIndexEntry,
  SkillOutcome,
  SkillPage,
  SkillVersion,
} from "./skill.ts";
import type { RunLog, ThreadStore, TokenLedger } from "./thread.ts";
import type { TrustStrategy } from "./trust.ts";

/** Reads the library. */
export interface SkillQueries {
  loadIndex(): Promise<SkillIndexEntry[]>;
  loadAll(): Promise<Skill[]>;
  get(name: string): Promise<Skill | null>;
  /** Best first. Failing skills are left out unless asked for. */
  search(query: string, options?: { limit?: number; includeFailing?: boolean }): Promise<SkillIndexEntry[]>;
  /** In order of name. */
  list(options?: { cursor?: string; limit?: number }): Promise<SkillPage>;
  /** Newest first. */
  versions(name: string): Promise<SkillVersion[]>;
  getVersion(name: string, version: number): Promise<SkillVersion | null>;
  /** Newest first, across versions. */
  outcomes(name: string, options?: { limit?: number }): Promise<SkillOutcome[]>;
}

/** Changes the library, as a program or an admin does. */
export interface SkillChanges {
  /** Makes the draft the serving version, without verifying its code. Saving what already serves changes nothing. */
  save(draft: SkillDraft): Promise<Skill>;
  /** Retires a skill. Its versions stay, and `rollback` brings it back. */
  delete(name: string): Promise<boolean>;
  /** Makes a version serve: by default the newest candidate. */
  promote(name: string, version?: number): Promise<Skill>;
  /** Makes a version serve again: by default the newest earlier one that has served. */
  rollback(name: string, version?: number): Promise<Skill>;
  /** Counts a success or a failure. Does nothing for a name that is not in the library. */
  updateStats(name: string, success: boolean, details?: OutcomeDetails): Promise<void>;
  /** Replaces this process's reviewed skills, for every tenant. No learned skill may take a `withheld` name. */
  setReviewed(drafts: readonly SkillDraft[], options?: { withheld?: readonly string[] }): void;
}

/** What saving and selecting skills need to keep. */
export interface LearningStore {
  /** @internal Adds a version that a model wrote. */
  propose(draft: SkillDraft, provenance: Provenance): Promise<SkillVersion>;
  /** @internal The recorded executions that a version has to repeat. */
  examples(name: string, version: number): Promise<SkillExample[]>;
  /** @internal The names of the serving skills that have this code. */
  findDuplicates(body: { code: string; canonical: string }): Promise<string[]>;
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
