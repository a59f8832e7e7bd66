import { decodeJson, encodeJson, type JsonText } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { Answer, CallRecord, Journal } from "../domain/journal.ts";
import type { LogLevel } from "../sandbox/types.ts";
import type { CodeModeConfig, RedactContext } from "./config.ts";

const PREVIEW_CHARS = 2000;

/** A value as an event carries it: redacted, and as a cut string of JSON if it is large. */
export function valueForEvent(
  json: JsonText,
  redact: CodeModeConfig["redact"],
  context: RedactContext,
): unknown {
  let shown = json;
  try {
    if (redact) shown = encodeJson(redact(decodeJson(json), context), "value");
    return shown.length > PREVIEW_CHARS ? preview(shown, PREVIEW_CHARS) : decodeJson(shown);
  } catch {
    return "[withheld]";
  }
}

/** The `code_mode:*` events of one execution. */
export class ExecutionEvents {
  readonly #emit: EmitCustomEvent;
  readonly #redact: CodeModeConfig["redact"];
  readonly #ids: { executionId: string; toolCallId: string | undefined };
  /** As if the script had never waited for a person. */
  readonly #began: number;
  readonly #announced = new Set<CallRecord>();

  constructor(
    emit: EmitCustomEvent,
    redact: CodeModeConfig["redact"],
    journal: Journal,
    toolCallId?: string,
  ) {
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

  /** A call that was refused before it ran is announced here, so that every end has its start. */
  answered(call: CallRecord, answer: Answer): void {
    if (!this.#announced.has(call)) this.called(call);
    const duration = call.duration ?? 0;
    if (answer.error) {
      this.#sendFor(call, "code_mode:external_error", "error", JSON.stringify(answer.error.message), {
        duration,
      });
    } else this.#sendFor(call, "code_mode:external_result", "result", answer.value, { duration });
  }

  finished(journal: Journal, bytesKeptOut: number): void {
    const { status, calls } = journal;
    const duration = Date.now() - this.#began;
    this.#send("code_mode:execution_finished", { status, calls: calls.length, duration, bytesKeptOut });
  }

  #sendFor({ name, index }: CallRecord, event: string, field: string, json: JsonText, more?: object): void {
    const value = valueForEvent(json, this.#redact, { event, name });
    this.#send(event, { function: name, callIndex: index, [field]: value, ...more });
  }

  #send(event: string, payload: object): void {
    try {
      this.#emit(event, { ...payload, ...this.#ids, timestamp: Date.now() });
    } catch {
      // A listener that throws must not change what a script does.
    }
  }
}
