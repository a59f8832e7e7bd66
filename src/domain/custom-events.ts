import type { EventType } from "@ag-ui/core";
import type { Journal } from "./journal.ts";
import type { TrustLevel } from "./trust.ts";

interface OfExecution {
  executionId: string;
  /** The model's call that led to the script. */
  toolCallId?: string;
  timestamp: number;
}

interface OfCall extends OfExecution {
  /** The name that the script called, such as `external_get_order`. */
  function: string;
  callIndex: number;
}

interface OfSkill {
  skill: string;
  toolCallId?: string;
  timestamp: number;
  /** If a script called the skill: that script's execution, and which of its calls this is. */
  parentId?: string;
  callIndex?: number;
}

/**
 * The values of the runtime's own `CUSTOM` events, by name. Durations are in milliseconds. A field that is `unknown` has
 * passed `redact`, and is a cut string of JSON if it was large.
 */
export interface CustomEventValues {
  "code_mode:execution_started": OfExecution & { codeLength: number };
  "code_mode:console": OfExecution & { level: "log" | "info" | "warn" | "error"; message: unknown };
  "code_mode:external_call": OfCall & { args?: unknown };
  "code_mode:external_result": OfCall & { result?: unknown; duration: number };
  "code_mode:external_error": OfCall & { error: unknown; duration: number };
  "code_mode:execution_finished": OfExecution & {
    status: Journal["status"];
    calls: number;
    duration: number;
    /** The size of what tools gave to the script, less what the model is shown. */
    bytesKeptOut: number;
  };
  "code_mode:skill_call": OfSkill & { input?: unknown };
  "code_mode:skill_result": OfSkill & { result?: unknown; duration: number; executionId: string };
  "code_mode:skill_error": OfSkill & { error: unknown; duration: number; executionId?: string };
  "skill:selected": { skills: { name: string; version: number; trustLevel: TrustLevel }[] };
  "skill:registered": {
    id: string;
    name: string;
    description: string;
    version: number;
    verified: boolean;
    toolCallId?: string;
    timestamp: number;
  };
  "approval:answered": { interruptId: string; approved: boolean; reason?: string };
}

export type CustomEventName = keyof CustomEventValues;

/** One of the runtime's own `CUSTOM` events. Its `name` tells the type of its `value`. */
export type SkillwrightEvent = {
  [Name in CustomEventName]: { type: EventType.CUSTOM; name: Name; value: CustomEventValues[Name] };
}[CustomEventName];

const NAMES: Record<CustomEventName, true> = {
  "code_mode:execution_started": true,
  "code_mode:console": true,
  "code_mode:external_call": true,
  "code_mode:external_result": true,
  "code_mode:external_error": true,
  "code_mode:execution_finished": true,
  "code_mode:skill_call": true,
  "code_mode:skill_result": true,
  "code_mode:skill_error": true,
  "skill:selected": true,
  "skill:registered": true,
  "approval:answered": true,
};

/**
 * Tells the runtime's own `CUSTOM` events from all others, such as those that your tools send.
 * @example if (isSkillwrightEvent(event) && event.name === "skill:registered") console.log(event.value.version);
 */
export function isSkillwrightEvent(event: { type: string; name?: string }): event is SkillwrightEvent {
  return event.type === "CUSTOM" && Object.hasOwn(NAMES, event.name ?? "");
}
