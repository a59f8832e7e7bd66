import type { Caller } from "./caller.ts";
import type { ChatEvent } from "./events.ts";
import type { UserMessage } from "./messages.ts";
import type { Feedback, Skill, SkillFeedback, SkillIndexEntry, SkillOutcome, SkillVersion } from "./skill.ts";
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
  /** The versions under these names that wait for an admin or serve their author, newest first. A member gets only their own. */
  privateVersions(names: readonly string[]): Promise<PrivateVersion[]>;
  /** The versions that the caller saved from an execution. */
  savedFrom(executionId: string): Promise<VersionName[]>;
}

export type VersionName = Pick<Skill, "name" | "version">;

export interface PrivateVersion extends VersionName {
  isWaiting: boolean;
  servesAuthor: boolean;
}

export const MAX_NOTE_CHARS = 1000;

/** What a caller has said of an execution. */
export interface ExecutionFeedback {
  /** The versions that it applies to. Empty if the execution involved no skill that the caller can still read. */
  skills: VersionName[];
  /** Absent if they have said nothing. */
  feedback?: Feedback;
}

export const SKILL_STATES = [
  "healthy",
  "faltering",
  "failing",
  "stale",
  "flagged",
  "private",
  "candidate",
  "copy",
  "unused",
  "reviewed",
  "retired",
] as const;

export type SkillState = (typeof SKILL_STATES)[number];

export interface ListedSkill extends SkillIndexEntry {
  states: SkillState[];
}

/** A version's status, in sentences for a person. */
export interface StatusSummary {
  /** The checks that it passed. */
  checked: string[];
  /** What to change, for each check that it did not pass. */
  doubts: string[];
  /** What those checks do not show, or why there are none. */
  caveat: string;
  serves: string;
  /** Most urgent first. Never empty. */
  needs: string[];
}

export interface SkillHistory {
  /** The version that serves the caller. Failing that, an admin gets a member's private one, or a retired skill's last. */
  skill: Skill & { states: SkillState[]; stale?: string; status: StatusSummary };
  /** It is the version that the caller's own calls run. */
  servesCaller: boolean;
  /** Newest first, as are the outcomes and the feedback. */
  versions: SkillVersion[];
  outcomes: SkillOutcome[];
  /** Only an admin is given what others said. */
  feedback: SkillFeedback[];
}

/** All that waits for an admin under one name. */
export interface WaitingSkill {
  name: string;
  /** The version that serves the tenant, if any does. */
  present?: Pick<Skill, "version" | "reviewed">;
  /** Newest first, as are the reports. */
  candidates: Candidate[];
  /** That the present version gave a wrong answer. */
  reports: SkillFeedback[];
}

export interface Candidate extends Pick<Skill, "version" | "description" | "savedBy" | "updatedAt"> {
  servesAuthor: boolean;
  /** Why it does not serve the tenant. */
  reasons: string[];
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

/** The tools that an agent or a config has, and the state of their sources. */
export interface ToolsReport {
  sources: ListedSource[];
  tools: ListedTool[];
}

export interface ListedSource {
  name: string;
  /** `"unknown"`: tools name it as their source, but it is not among the `sources` option. */
  state: "up" | "starting" | "down" | "unknown";
  /** Why it is down. */
  error?: string;
  problems: string[];
}

export interface ListedTool {
  name: string;
  /** What a script calls it. */
  function: string;
  /** Absent for a tool of the program's own. */
  source?: string;
  /** The start of its description. */
  summary: string;
  readOnly: boolean;
  /** `"sometimes"`: a rule decides for each call. */
  approval: "always" | "sometimes" | "never";
}
