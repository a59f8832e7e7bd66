import { isObject } from "../core/json.ts";
import { findEmbeddedExcess, findExcess } from "../core/parse.ts";

/** The SDK and the tools' schemas list every fault that they find, so what they are to read is kept small. */
const MAX_MESSAGE_VALUES = 20_000;
const MAX_ARGUMENT_CHARS = 64 * 1024;
/** The SDK's URI templates throw on a very long one. */
const MAX_URI_CHARS = 8192;

/** Describes the problem if a client's message is too large to be validated. */
export function findOversize(message: Record<string, unknown>): string | undefined {
  const { uri, arguments: args } = Object(message.params);
  if (typeof uri === "string" && uri.length > MAX_URI_CHARS)
    return `The uri is over ${MAX_URI_CHARS} characters.`;
  // An input may be large, since Zod does not look inside it, and code has the sandbox's limit.
  const { input, exampleInput, typescriptCode: _script, code: _code, ...others } = isObject(args) ? args : {};
  const excess = findExcess(
    message,
    MAX_MESSAGE_VALUES,
    (value) => value === input || value === exampleInput,
  );
  if (excess) return `Apart from a script's or a skill's input, the message ${excess}.`;
  // The gate takes JSON text in place of an object or a list, so text could be used to get round the limits above.
  if (JSON.stringify(others).length > MAX_ARGUMENT_CHARS)
    return `Apart from code and its input, the arguments may take ${MAX_ARGUMENT_CHARS} characters.`;
  const embedded = findEmbeddedExcess([input, exampleInput]);
  return embedded && `The input holds JSON text that ${embedded}.`;
}
