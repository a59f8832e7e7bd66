import type { Caller } from "./caller.ts";
import type { ChatEvent } from "./events.ts";
import type { UserMessage } from "./messages.ts";
import type { Skill, SkillIndexEntry, SkillOutcome, SkillVersion } from "./skill.ts";
import type { RunStatus, StoredMessage } from "./thread.ts";

/** A user's message, and what came of it. */
export interface ThreadTurn {
  request: UserMessage;
  runs: TurnRun[];
}

export interface TurnRun {
  id: string;
  /** Absent once the run is no longer kept. Its events are then only those of its messages. */
  status?: RunStatus;
  /** They rebuild the answer that was seen live. A run that is under way has none here: follow it. */
  events: ChatEvent[];
}

export interface TurnPage {
  /** Oldest first. */
  turns: ThreadTurn[];
  /** For the turns before these. */
  cursor?: string;
}

/** What one request used. It has no text and no id, since a whole tenant may see it. */
export interface RequestUsage {
  at: string;
  /** The first of these that is true of it. `"plain"`: it ran no script. */
  kind: "reused" | "learned" | "script" | "plain";
  /** The skills that it ran with success. */
  skills: string[];
  /** Absent if no model reported any. */
  tokens?: number;
  bytesKeptOut: number;
}

export interface RunEntry {
  key: string;
  id: string;
  status: RunStatus;
}

export interface TenantRun extends RunEntry {
  /** The same for the runs of one thread, and for no others. */
  thread: string;
  startedAt: number;
  /** It brought a message of the user's. */
  hasRequest: boolean;
}

/** One caller's queries for a thread's history and for the console. */
export interface ReportStore {
  /** The messages of the last `limit` turns before a position, with the one at it, and all the thread's runs. */
  thread(
    id: string,
    page: { before?: number; limit: number },
  ): Promise<{ messages: StoredMessage[]; runs: RunEntry[]; hasEarlier: boolean } | undefined>;
  /** Of all the tenant's subjects, oldest first. */
  recentRuns(limit: number): Promise<TenantRun[]>;
  /** Each run's `CUSTOM` events, or only those with these names, and its last event. */
  notes(runKeys: readonly string[], names?: readonly string[]): Promise<Map<string, ChatEvent[]>>;
  /** The names of the tenant's retired skills, in order. */
  retired(page: { cursor?: string; limit: number }): Promise<string[]>;
  /** Those of the names that have a version waiting to be promoted. */
  withCandidates(names: readonly string[]): Promise<string[]>;
}

export const SKILL_STATES = [
  "healthy",
  "faltering",
  "failing",
  "stale",
  "candidate",
  "reviewed",
  "retired",
] as const;

export type SkillState = (typeof SKILL_STATES)[number];

export interface ListedSkill extends SkillIndexEntry {
  states: SkillState[];
}

export interface SkillHistory {
  /** The serving version, or a retired skill's last. */
  skill: Skill & { states: SkillState[]; stale?: string };
  /** Newest first, as are the outcomes. */
  versions: SkillVersion[];
  outcomes: SkillOutcome[];
}

export interface Suggestion {
  title: string;
  prompt: string;
}

export interface ConsoleSession {
  caller: Caller;
  model: { provider: string; model: string };
  suggestions: readonly Suggestion[];
}
