import { FIELDS, SHUT_DOWN, versionOf } from "./models.ts";
import {
  danglingReference,
  dialectError,
  first,
  hasLoneSurrogate,
  type Rule,
  subschemas,
  typeOfData,
} from "./shared.ts";

const NAME = /^[\w-]{1,64}$/;

const badName = (param) => ({
  param,
  code: "invalid_value",
  message: `Invalid '${param}': string does not match pattern. Expected a string that matches the pattern '^[a-zA-Z0-9_-]+$'.`,
});
const tooLong = (param, most) => ({
  param,
  code: "string_above_max_length",
  message: `Invalid '${param}': string too long. Expected a string with maximum length ${most}.`,
});

const effortOf = (body) => body.reasoning?.effort ?? body.reasoning_effort;
const isReasoning = (body) => (effortOf(body) ? effortOf(body) !== "none" : versionOf(body.model) >= 5.5);

/** The files of a request's messages and results, each as an address or a data URL. */
function filesOf(body, types) {
  const parts = (body.input ?? body.messages).flatMap((item) => item.content ?? item.output ?? []);
  return parts
    .filter(({ type }) => types.includes(type))
    .map(
      (part) => part.image_url?.url ?? part.image_url ?? (part.file ?? part).file_data ?? part.file_url ?? "",
    );
}

const holds = (url, type) => !url.startsWith("data:") || typeOfData(url.split(",")[1])?.startsWith(type);

function commonRules(api): Record<string, Rule> {
  const eachTool = (check) => (body) =>
    first(body.tools, (tool, index) =>
      check(tool.function ?? tool, `tools[${index}]${tool.function ? ".function" : ""}`),
    );
  const eachSchema = (check) =>
    eachTool(({ name, parameters }, path) => {
      const words = check(parameters);
      const message = `Invalid schema for function '${name}': ${words}`;
      return words && { message, param: `${path}.parameters`, code: "invalid_function_parameters" };
    });

  return {
    "a model that exists": ({ model }) =>
      SHUT_DOWN.test(model) && {
        status: 404,
        code: "model_not_found",
        message: `The model \`${model}\` does not exist or you do not have access to it.`,
      },
    "known fields": (body) =>
      first(
        Object.keys(body),
        (param) =>
          !FIELDS[api].includes(param) && {
            param,
            code: "unknown_parameter",
            message: `Unknown parameter: '${param}'.`,
          },
      ),
    "whole characters": (body) =>
      hasLoneSurrogate(body) && "We could not parse the JSON body of your request.",
    "tool names": eachTool(({ name }, path) => !NAME.test(name) && badName(`${path}.name`)),
    "an object at the top": eachSchema(
      ({ type }) =>
        type !== "object" && `schema must be a JSON Schema of 'type: "object"', got 'type: "${type}"'.`,
    ),
    "no combinator at the top": eachSchema(
      (schema) =>
        ["oneOf", "anyOf", "allOf", "enum", "not"].some((keyword) => keyword in schema) &&
        "schema must have type 'object' and not have 'oneOf'/'anyOf'/'allOf'/'enum'/'not' at the top level.",
    ),
    "properties at the top": eachSchema(
      ({ properties }) => !properties && "In context=(), object schema missing properties.",
    ),
    "draft 2020-12": eachSchema((schema) => dialectError(schema) ?? danglingReference(schema)),
    "items on arrays": eachSchema((root) =>
      first(
        subschemas(root),
        ({ schema, path }) =>
          [schema.type].flat().includes("array") &&
          typeof schema.items !== "object" &&
          `In context=(${path}), array schema missing items.`,
      ),
    ),
    "no Unicode properties in patterns": eachSchema((root) =>
      first(
        subschemas(root),
        ({ schema: { pattern } }) => /\\p\{/.test(pattern) && `'${pattern}' is not a 'regex'.`,
      ),
    ),
    "no lookaround": eachTool(({ parameters }) =>
      first(
        subschemas(parameters),
        ({ schema, path }) =>
          /\(\?<?[=!]/.test(schema.pattern) && {
            param: "tools",
            code: "invalid_json_schema",
            message: `Invalid JSON schema: regex lookaround is not supported. Found at ${path}.pattern.`,
          },
      ),
    ),
    "no sampling while reasoning": (body) =>
      isReasoning(body) &&
      first(
        ["temperature", "top_p", "frequency_penalty", "presence_penalty"],
        (param) =>
          param in body && {
            param,
            message: `Unsupported parameter: '${param}' is not supported with this model.`,
          },
      ),
    "readable images": (body) =>
      !filesOf(body, ["input_image", "image_url"]).every((url) => holds(url, "image/")) && {
        code: "invalid_value",
        message:
          "The image data you provided does not represent a valid image. Please check your input and try again.",
      },
    "readable PDFs": (body) =>
      !filesOf(body, ["input_file", "file"]).every((url) => url && holds(url, "application/pdf")) && {
        code: "invalid_file",
        message: "The file you uploaded is badly formatted or corrupted. Please fix the file and try again.",
      },
  };
}

const eachItem = (type, check) => (body) =>
  first(body.input, (item, index) => item.type === type && check(item, `input[${index}]`, body, index));
const hasItem = (items, type, id) => items.some((item) => item.type === type && item.call_id === id);

export const RESPONSES_RULES: Record<string, Rule> = {
  ...commonRules("responses"),
  "a message": ({ input }) =>
    !input?.length &&
    'One of "input" or "previous_response_id" or "prompt" or "conversation_id" must be provided.',
  "16 output tokens": ({ max_output_tokens: limit }) =>
    limit < 16 &&
    `Invalid 'max_output_tokens': integer below minimum value. Expected a value >= 16, but got ${limit} instead.`,
  "call ids": eachItem(
    "function_call",
    ({ call_id }, path) => call_id.length > 64 && tooLong(`${path}.call_id`, 64),
  ),
  "names of calls": eachItem(
    "function_call",
    ({ name }, path) => !NAME.test(name) && badName(`${path}.name`),
  ),
  "a result after each call": eachItem(
    "function_call",
    ({ call_id }, _, { input }, index) =>
      !hasItem(input.slice(index), "function_call_output", call_id) &&
      `No tool output found for function call ${call_id}.`,
  ),
  "a call before each result": eachItem(
    "function_call_output",
    ({ call_id }, _, { input }, index) =>
      !hasItem(input.slice(0, index), "function_call", call_id) &&
      `No tool call found for function call output with call_id ${call_id}.`,
  ),
  "no reference to what was not stored": eachItem(
    "reasoning",
    ({ id, encrypted_content }, _, { store }) =>
      store === false &&
      !encrypted_content && {
        status: 404,
        message: `Item with id '${id}' not found. Items are not persisted when \`store\` is set to false.`,
      },
  ),
  "a reply after reasoning": eachItem("reasoning", (_item, _path, { input }, index) => {
    const next = input.slice(index).find(({ type }) => type !== "reasoning");
    return (
      next?.role !== "assistant" &&
      next?.type !== "function_call" &&
      "Item of type 'reasoning' was provided without its required following item."
    );
  }),
};

const eachMessage = (role, check) => (body) =>
  first(
    body.messages,
    (message, index) => message.role === role && check(message, `messages[${index}]`, body, index),
  );
const eachCall = (check) =>
  eachMessage("assistant", ({ tool_calls }, path, ...rest) =>
    first(tool_calls, (call, place) => check(call, `${path}.tool_calls[${place}]`, ...rest)),
  );

export const CHAT_RULES: Record<string, Rule> = {
  ...commonRules("chat"),
  "a message": ({ messages }) =>
    messages.length === 0 && "Invalid 'messages': empty array. Expected an array with minimum length 1.",
  "1 to 128 tools": ({ tools }) =>
    (tools?.length === 0 || tools?.length > 128) &&
    `Invalid 'tools': expected an array with length 1 to 128, but got an array with length ${tools.length} instead.`,
  "max_completion_tokens on reasoning models": (body) =>
    versionOf(body.model) >= 5 &&
    "max_tokens" in body && {
      param: "max_tokens",
      code: "unsupported_parameter",
      message:
        "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.",
    },
  "no tools while reasoning": (body) =>
    body.tools &&
    versionOf(body.model) >= 5.4 &&
    isReasoning(body) && {
      param: "reasoning_effort",
      message: `Function tools with reasoning_effort are not supported for ${body.model} in /v1/chat/completions. To use function tools, use /v1/responses or set reasoning_effort to 'none'.`,
    },
  "words or calls in a reply": eachMessage(
    "assistant",
    ({ content, tool_calls }, path) =>
      content == null &&
      !tool_calls?.length && {
        param: `${path}.content`,
        message: "Invalid value for 'content': expected a string, got null.",
      },
  ),
  "call ids": eachCall(({ id }, path) => id.length > 40 && tooLong(`${path}.id`, 40)),
  "names of calls": eachCall(
    (call, path) => !NAME.test(call.function.name) && badName(`${path}.function.name`),
  ),
  "a result after each call": eachCall(({ id }, _, { messages }, index) => {
    const next = messages.slice(index + 1, index + 1 + messages[index].tool_calls.length);
    return (
      !next.some((message) => message.tool_call_id === id) &&
      `An assistant message with 'tool_calls' must be followed by tool messages responding to each 'tool_call_id'. The following tool_call_ids did not have response messages: ${id}`
    );
  }),
  "a call before each result": eachMessage("tool", ({ tool_call_id }, _, { messages }, index) => {
    const calls = messages.slice(0, index).findLast(({ role }) => role !== "tool")?.tool_calls;
    return (
      !calls?.some(({ id }) => id === tool_call_id) &&
      "Invalid parameter: messages with role 'tool' must be a response to a preceeding message with 'tool_calls'."
    );
  }),
  "only text in a result": eachMessage(
    "tool",
    ({ content }, path) =>
      Array.isArray(content) &&
      content.some(({ type }) => type !== "text") &&
      `Invalid '${path}'. Image URLs are only allowed for messages with role 'user', but this message with role 'tool' contains an image URL.`,
  ),
};
