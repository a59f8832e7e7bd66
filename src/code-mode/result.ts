import type { ErrorInfo } from "../core/errors.ts";
import { decodeJson } from "../core/json.ts";
import type { Limits } from "../core/limits.ts";
import { preview } from "../core/preview.ts";
import { type CallRecord, describeSideEffects, type Journal, type TouchedFile } from "../domain/journal.ts";
import { describeUnread } from "./content-blocks.ts";
import { previewValue } from "./events.ts";

export interface CodeModeToolResult {
  success: boolean;
  result?: unknown;
  logs?: string[];
  error?: Pick<ErrorInfo, "name" | "message" | "line">;
  executionId: string;
  calls?: CallSummary[];
  /** The size of what tools gave to the script, less what the model is shown. */
  bytesKeptOut?: number;
  /** Present when the script, or a skill that it called, wrote or removed a file. */
  filesTouched?: TouchedFile[];
  /** The content blocks that went with an MCP result which the script returned, and which that result leaves out. */
  $content?: unknown;
  /** Tells the model that MCP results held more than the script got, and how to get it. */
  unread?: string;
  /** The outcome of `saveAs`. */
  saved?: unknown;
  /** Tells the model that the script is worth saving. */
  hint?: string;
  /** The inputs of the functions that refused a call, when the script succeeded all the same. */
  declarations?: string;
}

export interface CallSummary {
  name: string;
  /** A cut string of JSON if they are large. */
  args: unknown;
  success: boolean;
  /** Milliseconds. Absent if the tool never started. */
  duration?: number;
  /** The size of the result. */
  bytes?: number;
  error?: string;
}

export function toResult(journal: Journal, { maxResultChars }: Limits): CodeModeToolResult {
  const { outcome = { error: PAUSED }, logs = [] } = journal;
  const filesTouched = filesTouchedBy(journal);
  return {
    success: !outcome.error,
    ...(outcome.error ? { error: toFailure(outcome.error, journal) } : { result: decodeJson(outcome.value) }),
    logs,
    executionId: journal.id,
    calls: journal.calls.map(summarize),
    bytesKeptOut: bytesKeptOut(journal, maxResultChars),
    ...(filesTouched && { filesTouched }),
    ...describeUnread(journal),
  };
}

const PAUSED: ErrorInfo = { name: "ApprovalRequired", message: "The script is waiting for an answer." };

function toFailure({ name, message, line }: ErrorInfo, journal: Journal): CodeModeToolResult["error"] {
  const sideEffects = describeSideEffects(journal.calls);
  return { name, message: sideEffects ? `${message}\n${sideEffects}` : message, ...(line && { line }) };
}

function summarize({ name, args, answer, duration }: CallRecord): CallSummary {
  const summary: CallSummary = {
    name,
    args: previewValue(args),
    success: answer !== undefined && !answer.error,
  };
  if (duration !== undefined) summary.duration = duration;
  if (answer?.error) summary.error = answer.error.message;
  else if (answer) summary.bytes = Buffer.byteLength(answer.value);
  return summary;
}

/** What the model needs of a result, as JSON of at most `maxChars`. The id is of use only where scripts can be saved. */
export function toModelResult(full: CodeModeToolResult, maxChars: number, showsId: boolean): object {
  const { success, error, saved, hint, result, logs = [], executionId, filesTouched } = full;
  const lean = {
    success,
    executionId: showsId && success && saved === undefined ? executionId : undefined,
    saved,
    hint,
    error,
    result,
    $content: full.$content,
    unread: full.unread,
    failedCalls: success ? describeFailures(full, maxChars / 8) : undefined,
    logs: logs.length > 0 ? logs : undefined,
    filesTouched:
      filesTouched &&
      fit(filesTouched.map(({ path, change }) => `${path}: ${change}`).join("\n"), maxChars / 8),
  };
  const size = (value: unknown): number => JSON.stringify(value)?.length ?? 0;
  if (size(lean) <= maxChars) return lean;

  if (size(lean.$content) > maxChars / 4) {
    const spare = maxChars - size({ ...lean, $content: "" });
    lean.$content = fit(JSON.stringify(lean.$content), Math.max(maxChars / 4, spare));
  }
  if (error && size(error) > maxChars / 2) {
    // Keep the end of the message too, since it lists the side effects.
    const ends = [error.message, error.message.slice(-maxChars / 5).toWellFormed()];
    lean.error = { ...error, message: ends.map((text) => fit(text, maxChars / 4)).join("\n…") };
  }
  const rest = size({ ...lean, logs: undefined });
  if (size(logs) > maxChars / 4)
    lean.logs = [fit(logs.join("\n"), Math.max(maxChars / 4, maxChars - rest - 16))];
  const room = maxChars - size({ ...lean, result: "" });
  if (result !== undefined && size(result) > room)
    lean.result = fit(typeof result === "string" ? result : JSON.stringify(result), room);
  return lean;
}

/** Puts a label in place of each image, in the fields that the model is shown. */
export function withLabels(
  full: CodeModeToolResult,
  takeImages: (value: unknown) => unknown,
): CodeModeToolResult {
  // The sandbox cuts its last line without a mark, and an image that is cut must not pass for a whole one.
  const logs = full.logs?.map((line, index, all) =>
    all[index + 1]?.includes("LogLimitError: ") ? `${line}…` : line,
  );
  const [result, $content, lines] = [full.result, full.$content, logs].map((part) => takeImages(part));
  return { ...full, result, $content, logs: lines as string[] | undefined };
}

/** A failure inside `forEach(async …)` rejects a promise that nobody holds, so the script succeeds without knowing. */
function describeFailures(
  { calls = [], declarations }: CodeModeToolResult,
  maxChars: number,
): string | undefined {
  const failed = calls.filter(({ success }) => !success);
  const [first] = failed;
  if (!first) return undefined;
  const summary = fit(`${failed.length}, first ${first.name}: ${first.error}`, Math.min(maxChars, 300));
  return declarations ? `${summary}\n${fit(declarations, maxChars)}` : summary;
}

/** A preview that is within `maxChars` even once it has been escaped. */
function fit(text: string, maxChars: number): string {
  let cut = preview(text, Math.floor(maxChars));
  for (let room = maxChars; room > 0 && JSON.stringify(cut).length > maxChars; ) {
    room = Math.floor((room * maxChars) / JSON.stringify(cut).length) - 1;
    cut = preview(text, room);
  }
  return cut;
}

/** The last change to each file, if the script or its skills touched any. */
export function filesTouchedBy({ calls }: Journal): TouchedFile[] | undefined {
  const changes = calls.flatMap((call) => call.filesTouched ?? []);
  return changes.length > 0 ? [...new Map(changes.map((file) => [file.path, file])).values()] : undefined;
}

/** What tools gave to the script and its skills, less what the model is shown of the outcome. */
export function bytesKeptOut({ spent, outcome, logs = [] }: Journal, maxResultChars: number): number {
  const shown = [outcome?.error ? "" : (outcome?.value ?? "").slice(0, maxResultChars), ...logs];
  return Math.max(
    0,
    (spent?.resultBytes ?? 0) - shown.reduce((sum, text) => sum + Buffer.byteLength(text), 0),
  );
}
