import { decodeJson, encodeJson, type JsonText } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { CustomEventName } from "../domain/custom-events.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { Answer, CallRecord, Journal } from "../domain/journal.ts";
import type { LogLevel } from "../sandbox/types.ts";
import { parseStructure } from "../schema/repair.ts";
import type { Redact, RedactContext } from "./config.ts";

const PREVIEW_CHARS = 2000;
/** Shown in place of a value that the `redact` hook could not judge. */
export const WITHHELD = "[withheld]";

/** The value itself, or a cut string of its JSON if it is large. */
export function previewValue(json: JsonText): unknown {
  return json.length > PREVIEW_CHARS ? preview(json, PREVIEW_CHARS) : decodeJson(json);
}

/** A value as an event carries it: redacted, then cut if it is large. */
export function valueForEvent(json: JsonText, redact: Redact | undefined, context: RedactContext): unknown {
  try {
    return previewValue(redact ? encodeJson(applyRedact(redact, decodeJson(json), context), "value") : json);
  } catch {
    return WITHHELD;
  }
}

/** An error's message may end by quoting calls, in a form that the hook cannot judge. */
const QUOTED_CALLS = /(Calls that already ran;|Its last reads:|\n…).*/s;

/** Calls the `redact` hook, and covers the two forms in which arguments could get past it. */
export function applyRedact(redact: Redact, value: unknown, context: RedactContext): unknown {
  if (context.event.endsWith("_error") && typeof value === "string")
    return redact(value.replace(QUOTED_CALLS, WITHHELD), context);
  const shown = redact(value, context);
  if (!context.event.endsWith("_call")) return shown;

  // The gate takes JSON text in place of an object, so the hook is asked again with any such text parsed.
  const json = encodeJson(shown, "value");
  if (!/"(\s|\\[nrt])*[[{]/.test(json)) return shown;
  const parsed = JSON.parse(json, (_key, item) => (typeof item === "string" ? parseStructure(item) : item));
  const before = JSON.stringify(parsed);
  const hidden = before === json ? parsed : redact(parsed, context);
  return JSON.stringify(hidden) === before ? shown : hidden;
}

/** The `code_mode:*` events of one execution. */
export class ExecutionEvents {
  readonly #emit: EmitCustomEvent;
  readonly #redact: Redact | undefined;
  readonly #ids: { executionId: string; toolCallId: string | undefined };
  /** When the execution started, moved forward by any time that it spent paused. */
  readonly #began: number;
  readonly #announced = new Set<CallRecord>();

  constructor(emit: EmitCustomEvent, redact: Redact | undefined, journal: Journal, toolCallId?: string) {
    this.#emit = emit;
    this.#redact = redact;
    this.#ids = { executionId: journal.id, toolCallId };
    this.#began = Date.now() - (journal.script?.turns.at(-1)?.elapsed ?? 0);
  }

  started(source: string): void {
    this.#send("code_mode:execution_started", { codeLength: source.length });
  }

  logged(level: LogLevel, message: string): void {
    const event = "code_mode:console";
    this.#send(event, { level, message: valueForEvent(JSON.stringify(message), this.#redact, { event }) });
  }

  called(call: CallRecord): void {
    this.#announced.add(call);
    this.#sendFor(call, "code_mode:external_call", "args", call.args);
  }

  /** A call that was refused before it ran is announced here, so that each result or error event has a call event. */
  answered(call: CallRecord, answer: Answer): void {
    if (!this.#announced.has(call)) this.called(call);
    const timing = { duration: call.duration ?? 0 };
    if (answer.error)
      this.#sendFor(call, "code_mode:external_error", "error", JSON.stringify(answer.error.message), timing);
    else this.#sendFor(call, "code_mode:external_result", "result", answer.value, timing);
  }

  finished(journal: Journal, bytesKeptOut: number): void {
    const { status, calls } = journal;
    const duration = Date.now() - this.#began;
    this.#send("code_mode:execution_finished", { status, calls: calls.length, duration, bytesKeptOut });
  }

  #sendFor(
    { name, index }: CallRecord,
    event: CustomEventName,
    field: string,
    json: JsonText,
    more?: object,
  ): void {
    const value = valueForEvent(json, this.#redact, { event, name });
    this.#send(event, { function: name, callIndex: index, [field]: value, ...more });
  }

  #send(event: CustomEventName, payload: object): void {
    try {
      this.#emit(event, { ...payload, ...this.#ids, timestamp: Date.now() });
    } catch {
      // A listener that throws must not change what a script does.
    }
  }
}
