import type { ErrorInfo } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import type { Limits } from "../core/limits.ts";
import type { LogLevel, ScriptShape } from "./types.ts";

/**
 * The host and an engine go in lockstep: each turn or inspection gets one report, in the order they were sent.
 * Values travel beside a message rather than inside it, so that their JSON is never escaped or parsed on the way.
 */
export interface Packet<Message> {
  message: Message;
  values: JsonText[];
}

export type Request = ({ id: number } & Task) | { id: number; type: "drop" };

export type Task = TurnTask | { type: "inspect"; source: string };

/** Its values are the script's input on the first turn, and after that one for each settled call. */
export interface TurnTask {
  type: "turn";
  start?: ScriptStart;
  now: number;
  elapsed: number;
  timeLeft: number;
  settled: { index: number; failed: boolean }[];
  /** Given on a replay, in place of asking afresh. */
  facts?: unknown[];
}

export interface ScriptStart {
  source: string;
  seed: string;
  functions: readonly string[];
  limits: Limits;
}

/** Its values are the arguments of each call and then, if the script returned, its result. */
export interface Report {
  calls: string[];
  logs: { level: LogLevel; message: string }[];
  facts: unknown[];
  /** When the script's next timer is due, on the `elapsed` clock. */
  wakeAt?: number;
  returned?: boolean;
  error?: ErrorInfo;
  shape?: ScriptShape;
}

export function emptyReport(): Packet<Report> {
  return { message: { calls: [], logs: [], facts: [] }, values: [] };
}
