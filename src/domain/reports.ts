import type { Caller } from "./caller.ts";
import type { ChatEvent } from "./events.ts";
import type { UserMessage } from "./messages.ts";
import type { Feedback, Skill, SkillFeedback, SkillIndexEntry, SkillOutcome, SkillVersion } from "./skill.ts";
import type { RunStatus, StoredMessage, Thread } from "./thread.ts";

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

/** The `code` and `message` of the `RUN_ERROR` that ended a run. */
export interface RunFailure {
  code: string;
  message: string;
}

export interface ListedThread extends Thread {
  /** Absent once the run is no longer kept. A run that failed or was lost has an `error`. */
  lastRun?: { id: string; status: RunStatus; error?: RunFailure };
  /** When its pause expires. Present only while the thread waits for an approval or a client tool. */
  waitingUntil?: string;
}

/**
 * How a request ended. `"incomplete"`: the model declined, or reached its limit on tokens or steps. `"cancelled"`: it was
 * stopped, or a new message took the place of an approval. `"expired"`: nobody answered its pause in time.
 */
export type RequestOutcome =
  "answered" | "incomplete" | "failed" | "lost" | "cancelled" | "waiting" | "expired";

/** What a request has come to, judged by its last run's status alone. */
export function outcomeOf(status: RunStatus, isWaiting: boolean): RequestOutcome | "running" {
  if (status === "paused") return isWaiting ? "waiting" : "expired";
  return status === "succeeded" ? "answered" : status;
}

/** What one request used, and how it ended. A whole tenant may see it, so it has none of the request's words. */
export interface RequestUsage {
  at: string;
  outcome: RequestOutcome;
  /**
   * Its latest failure, even if a retry then answered it. A message may quote the request, so only its author and admins
   * are given that.
   */
  error?: { code: string; message?: string };
  /** Only for the caller's own requests. */
  threadId?: string;
  /** The first of these that is true of it. `"plain"`: it ran no script. */
  kind: "reused" | "learned" | "script" | "plain";
  /** The skills that it ran with success. */
  skills: string[];
  /** Absent if no model reported any. */
  tokens?: number;
  /**
   * An estimate, for a request that a skill answered: the tokens of the request that the skill was learned from, less its
   * own. It may be negative. Absent if the two cannot be compared.
   */
  tokensSaved?: number;
  bytesKeptOut: number;
}

export interface RunEntry {
  key: string;
  id: string;
  status: RunStatus;
}

/** A run as a report shows it. One whose lease has run out is `"lost"`, even before a replica has marked it. */
export interface ReportedRun extends RunEntry {
  threadId: string;
  /** When the thread's pause expires, if this run is paused and the pause is still open. */
  waitingUntil: number | null;
}

export interface TenantRun extends ReportedRun {
  subject: string;
  startedAt: number;
  /** It brought a message of the user's. */
  hasRequest: boolean;
}

/** The run whose script was saved as a skill. */
export interface SkillOrigin {
  name: string;
  runKey: string;
  /** That run and those next to it in its thread, oldest first. One request may have taken several. */
  runs: TenantRun[];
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
  /** The last run of each of these threads of the caller's. */
  lastRuns(threadIds: readonly string[]): Promise<ReportedRun[]>;
  /** For each of these skills, the origin of its earliest version whose run is still kept. */
  origins(names: readonly string[]): Promise<SkillOrigin[]>;
  /** Those of these executions that anyone in the tenant saved as a skill. */
  savedAmong(executionIds: readonly string[]): Promise<Set<string>>;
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
  /** All of it. Given only when one tool is asked for by name. */
  description?: string;
  readOnly: boolean;
  /** `"sometimes"`: a rule decides for each call. */
  approval: "always" | "sometimes" | "never";
}
