import { decodeJson, encodeJson, isObject, type JsonText } from "../core/json.ts";
import { isCut } from "../core/preview.ts";
import { CONTENT, VALUE } from "../domain/content-blocks.ts";
import type { Answer, CallRecord, Journal } from "../domain/journal.ts";
import { type ToolResult, textOf } from "../domain/messages.ts";
import { isBuiltInTool } from "../domain/skill.ts";
import type { CallRedactor, Tool } from "../domain/tool.ts";
import { catalogueOf } from "./catalogue/catalogue.ts";
import type { CodeModeConfig, Redact } from "./config.ts";
import { applyRedact, WITHHELD } from "./events.ts";

/**
 * Applies the `redact` option to journals and to the model's own calls. Each value is shown to the hook under the event
 * and name that it has when a script makes the call, so one hook serves both. What the hook cannot judge is withheld.
 */

type Config = Pick<CodeModeConfig, "tools" | "redact">;
type Part = "call" | "result" | "error";

const WITHHELD_JSON = JSON.stringify(WITHHELD);

/** How a call is described to the hook: a function is `external`, and a script is a `skill` that has no name. */
interface Callee {
  kind: "external" | "skill";
  name?: string;
  tool?: Tool;
}

export function createCallRedactor(config: Config): CallRedactor | undefined {
  const { redact } = config;
  if (!redact) return undefined;
  return {
    args(name, args) {
      const callee = calleeOf(config, name);
      if (name !== "execute_typescript") return hideJson(redact, args, callee, "call");
      // A script's source is shown, as it is in its journal.
      return changeFields(args, { input: (input) => hide(redact, input, callee, "call") }) ?? WITHHELD_JSON;
    },
    result: (name, result) =>
      name === undefined
        ? { content: WITHHELD, error: result.error && WITHHELD }
        : hideResult(redact, calleeOf(config, name), result),
  };
}

/** A journal as a client may see it. */
export function redactJournal(journal: Journal, config: Config): Journal {
  const { redact } = config;
  if (!redact) return journal;
  const { script, outcome, skill } = journal;

  const hideAnswer = (answer: Answer, callee: Callee): Answer => {
    if (!answer.error) return { value: hideJson(redact, answer.value, callee, "result") };
    const { details: _details, ...error } = answer.error;
    return { error: { ...error, message: String(hide(redact, error.message, callee, "error")) } };
  };
  const hideCall = (call: CallRecord): CallRecord => {
    const { name, args, answer } = call;
    // A nested script's input and result are shown in its own journal, where the hook is told the skill's name.
    if (call.executionId) {
      const error = answer?.error && { name: answer.error.name, message: WITHHELD };
      return {
        ...call,
        args: WITHHELD_JSON,
        answer: answer && (error ? { error } : { value: WITHHELD_JSON }),
      };
    }
    const callee: Callee = script ? { kind: "external", name } : calleeOf(config, name);
    return {
      ...call,
      args: hideJson(redact, args, callee, "call"),
      answer: answer && hideAnswer(answer, callee),
    };
  };

  const own: Callee = { kind: "skill", name: skill?.name };
  return {
    ...journal,
    script: script && { ...script, input: hideJson(redact, script.input, own, "call"), turns: [] },
    calls: journal.calls.map(hideCall),
    outcome: outcome && hideAnswer(outcome, own),
    logs: journal.logs?.map((line) => hideLog(redact, line)),
  };
}

function calleeOf({ tools }: Config, toolName: string): Callee {
  if (toolName === "execute_typescript") return { kind: "skill" };
  const [name, tool] = [...catalogueOf(tools).functions].find(([, { name }]) => name === toolName) ?? [];
  if (tool) return { kind: "external", name, tool };
  return { kind: isBuiltInTool(toolName) ? "external" : "skill", name: toolName };
}

/** `result` is what the model read, so a string has lost its quotes and a long value its end. */
function hideResult(redact: Redact, callee: Callee, result: ToolResult): ToolResult {
  const text = textOf(result);
  if (result.error !== undefined) {
    const error = String(hide(redact, result.error, callee, "error"));
    return { content: changeFields(text, { error: () => error }) ?? error, error };
  }
  // The hook expects the whole result, and could miss a field in another form of it.
  if (isCut(text) || callee.tool?.toModelOutput) return { content: WITHHELD };
  if (callee.name === undefined) return { content: hideScriptResult(redact, callee, text) ?? WITHHELD };
  const value = parseOr(text, text);
  const mayHaveBlocks = callee.kind === "skill" || callee.tool?.givesBlocks;
  const shown = hide(redact, mayHaveBlocks ? withoutContent(value) : value, callee, "result");
  return { content: typeof shown === "string" ? shown : (JSON.stringify(shown) ?? "null") };
}

/** The blocks that were added for the model may repeat in prose what the hook hides by its field. */
function withoutContent(value: unknown): unknown {
  if (!isObject(value) || !(CONTENT in value)) return value;
  const { [CONTENT]: _blocks, ...fields } = value;
  return VALUE in fields ? fields[VALUE] : fields;
}

function hideScriptResult(redact: Redact, callee: Callee, text: string): string | undefined {
  const hideError = (message: unknown): string => String(hide(redact, message, callee, "error"));
  return changeFields(text, {
    result: (value) =>
      typeof value === "string" && isCut(value) ? WITHHELD : hide(redact, value, callee, "result"),
    error: (error) => ({ ...Object(error), message: hideError(Object(error).message) }),
    [CONTENT]: () => WITHHELD,
    failedCalls: hideError,
    logs: (lines) => [lines].flat().map((line) => hideLog(redact, line)),
  });
}

/** Changes some fields of a JSON object. Gives nothing for any other text. */
function changeFields(
  json: string,
  changes: Record<string, (value: unknown) => unknown>,
): string | undefined {
  const fields = parseOr(json, undefined);
  if (!isObject(fields)) return undefined;
  for (const [key, change] of Object.entries(changes)) if (key in fields) fields[key] = change(fields[key]);
  return JSON.stringify(fields);
}

function hide(redact: Redact, value: unknown, { kind, name }: Callee, part: Part): unknown {
  return askHook(() => applyRedact(redact, value, { event: `code_mode:${kind}_${part}`, name }));
}

function hideJson(redact: Redact, json: JsonText, callee: Callee, part: Part): JsonText {
  const value = parseOr(json, WITHHELD_JSON);
  return value === WITHHELD_JSON ? WITHHELD_JSON : encodeJson(hide(redact, value, callee, part), "value");
}

function hideLog(redact: Redact, line: unknown): string {
  return String(askHook(() => redact(line, { event: "code_mode:console" })));
}

/** Gives the hook's result as plain data, or `WITHHELD` if the hook throws. */
function askHook(ask: () => unknown): unknown {
  try {
    return decodeJson(encodeJson(ask(), "value"));
  } catch {
    return WITHHELD;
  }
}

function parseOr(json: string, otherwise: unknown): unknown {
  try {
    return decodeJson(json);
  } catch {
    return otherwise;
  }
}
