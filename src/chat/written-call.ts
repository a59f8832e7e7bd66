import { isObject } from "../core/json.ts";
import type { ModelPart, ModelRequest } from "../domain/model.ts";

/**
 * A weak model may write a tool call as its whole answer: `{"name": "stock", "arguments": {…}}`. Nothing would run, and
 * the user would be shown JSON. Such text is dropped here, which leaves an empty reply for the loop to deal with.
 */

/** Text that opens like JSON is held back for this long, to see whether it names a tool. */
const HEAD_CHARS = 120;
const OPENING = /^\s*([[{`<]|$)/;
const NAME = /"(?:name|tool|tool_name)"\s*:\s*"([^"]+)"/;
/** What models put around a call: a code fence, `<tool_call>`, `<|python_tag|>` or `[TOOL_CALLS]`. */
const WRAPPING = /^(```\w*|<[\w|]+>|\[TOOL_CALLS\])|(```|<\/\w+>)$/g;

export async function* withoutWrittenCall(
  parts: AsyncIterable<ModelPart>,
  request: ModelRequest,
): AsyncGenerator<ModelPart> {
  let held: string | undefined = "";
  function* release(): Generator<ModelPart> {
    const delta = held;
    held = undefined;
    if (delta) yield { type: "text", delta };
  }

  try {
    for await (const part of parts) {
      if (held !== undefined && part.type === "text") {
        const wasDecided: boolean = held.length >= HEAD_CHARS;
        held += part.delta;
        if (!wasDecided && !mayBeCall(held, request)) yield* release();
        continue;
      }
      if (part.type === "finish" && held && (!held.trim() || isCall(held, request))) held = undefined;
      if (part.type === "tool-call-start" || (held && part.type !== "usage")) yield* release();
      yield part;
    }
  } catch (error) {
    yield* release();
    throw error;
  }
  yield* release();
}

function mayBeCall(text: string, request: ModelRequest): boolean {
  if (request.tools.length === 0) return !text.trim();
  if (!OPENING.test(text)) return false;
  return text.length < HEAD_CHARS || isCallable(NAME.exec(text.slice(0, 2 * HEAD_CHARS))?.[1], request);
}

function isCall(text: string, request: ModelRequest): boolean {
  try {
    const calls = [JSON.parse(text.trim().replace(WRAPPING, ""))].flat();
    return calls.length > 0 && calls.every((call) => callsTool(Object(call).function ?? call, request));
  } catch {
    return false;
  }
}

function callsTool(call: unknown, request: ModelRequest): boolean {
  if (!isObject(call) || !["arguments", "parameters", "args", "input"].some((key) => key in call))
    return false;
  return isCallable(call.name ?? call.tool ?? call.tool_name, request);
}

/** A tool of the request, or a function that its prompt declares. */
function isCallable(name: unknown, { tools, systemPrompts }: ModelRequest): boolean {
  if (typeof name !== "string" || name === "") return false;
  return tools.some((tool) => tool.name === name) || systemPrompts.some((text) => text.includes(`${name}(`));
}
