import { createHash } from "node:crypto";
import { FIELDS, SDK_MODELS, versionOf } from "./models.ts";
import {
  danglingReference,
  dialectError,
  first,
  hasLoneSurrogate,
  type Rule,
  subschemas,
  typeOfData,
} from "./shared.ts";

export const BINDING_BETA = "thinking-binding-controls-2026-08-01";

const contentOf = (message) =>
  typeof message?.content === "string" ? [{ type: "text", text: message.content }] : (message?.content ?? []);
const idsOf = (message, type) =>
  contentOf(message).flatMap((block) => (block.type === type ? (block.id ?? block.tool_use_id) : []));

/** Every block of the history, those within results too, with its path as the API writes it. */
function blocksOf({ messages }) {
  return messages.flatMap((message, index) =>
    contentOf(message).flatMap((block, place) => {
      const path = `messages.${index}.content.${place}`;
      const inner = Array.isArray(block.content) ? block.content : [];
      return [
        { block, path, index },
        ...inner.map((block, at) => ({ block, path: `${path}.tool_result.content.${at}`, index })),
      ];
    }),
  );
}

const eachBlock = (type, check) => (body) =>
  first(blocksOf(body), ({ block, path, index }) => block.type === type && check(block, path, body, index));

const eachTool = (check) => (body) =>
  first(body.tools, (tool, index) => {
    const words = check(tool, tool.input_schema);
    return words && `tools.${index}.custom.${words}`;
  });

/** What a model that binds its thinking adds to each signature: a hash of all that came before the reply. */
export function bindingOf({ model, system, tools, messages }, end = messages.length): string {
  if (!(versionOf(model) >= 5.1)) return "";
  const prefix = JSON.stringify([system, tools, messages.slice(0, end)], (key, value) => {
    if (key === "cache_control") return undefined;
    return Array.isArray(value) ? value.filter((block) => block?.type !== "thinking") : value;
  });
  return `:${createHash("sha256").update(prefix).digest("hex").slice(0, 16)}`;
}

export const ANTHROPIC_RULES: Record<string, Rule> = {
  "a model that exists": ({ model }) =>
    /^claude-.*\d/.test(model) &&
    !SDK_MODELS.anthropic.includes(model) && {
      status: 404,
      type: "not_found_error",
      message: `model: ${model}`,
    },
  "known fields": (body) =>
    first(
      Object.keys(body),
      (key) => !FIELDS.anthropic.includes(key) && `${key}: Extra inputs are not permitted`,
    ),
  "a token limit": ({ max_tokens }) => max_tokens === undefined && "max_tokens: Field required",
  "whole characters": (body) =>
    hasLoneSurrogate(body) && "The request body is not valid JSON: no low surrogate in string",

  "tool names": eachTool(
    ({ name }) =>
      !/^[\w-]{1,128}$/.test(name) && "name: String should match pattern '^[a-zA-Z0-9_-]{1,128}$'",
  ),
  "distinct tools": ({ tools = [] }) =>
    new Set(tools.map(({ name }) => name)).size < tools.length && "tools: Tool names must be unique.",
  "an object at the top": eachTool(
    (_, schema) => schema.type !== "object" && "input_schema.type: Input should be 'object'",
  ),
  "no combinator at the top": eachTool(
    (_, { oneOf, allOf, anyOf }) =>
      (oneOf ?? allOf ?? anyOf) &&
      "input_schema: input_schema does not support oneOf, allOf, or anyOf at the top level",
  ),
  "property keys": eachTool(
    (_, root) =>
      subschemas(root)
        .flatMap(({ schema }) => Object.keys(schema.properties ?? {}))
        .some((key) => !/^[\w.-]{1,64}$/.test(key)) &&
      "input_schema.properties: Property keys should match pattern '^[a-zA-Z0-9_.-]{1,64}$'",
  ),
  "draft 2020-12": eachTool(
    (_, schema) =>
      (dialectError(schema) ?? danglingReference(schema)) &&
      "input_schema: JSON schema is invalid. It must match JSON Schema draft 2020-12 (https://json-schema.org/draft/2020-12).",
  ),

  "no sampling on newer models": (body) =>
    versionOf(body.model) >= 4.7 &&
    first(
      ["temperature", "top_p", "top_k"],
      (key) => key in body && `\`${key}\` is deprecated for this model.`,
    ),
  "temperature or top_p": (body) =>
    versionOf(body.model) >= 4.5 &&
    "temperature" in body &&
    "top_p" in body &&
    "`temperature` and `top_p` cannot both be specified for this model. Please use only one.",
  "no temperature with thinking": ({ thinking, temperature = 1 }) =>
    /enabled|adaptive/.test(thinking?.type) &&
    temperature !== 1 &&
    "`temperature` may only be set to 1 when thinking is enabled.",
  "the model's types of thinking": ({ model, thinking }) => {
    const isRefused = {
      enabled: versionOf(model) >= 4.7,
      adaptive: versionOf(model) <= 4.5,
      disabled: /(sonnet|opus)-5-5|fable|mythos/.test(model),
      between_tools: !model.includes("sonnet-5-5"),
    };
    return (
      thinking &&
      (isRefused[thinking.type] ?? true) &&
      `"thinking.type.${thinking.type}" is not supported for this model.`
    );
  },
  "room after thinking": ({ thinking, max_tokens }) =>
    thinking?.budget_tokens >= max_tokens && "`max_tokens` must be greater than `thinking.budget_tokens`.",
  "block_binding only with its beta": ({ thinking }, headers) =>
    thinking?.block_binding &&
    !(
      headers["anthropic-beta"]?.split(",").includes(BINDING_BETA) && /enabled|adaptive/.test(thinking.type)
    ) &&
    `thinking.${thinking.type}.block_binding: Extra inputs are not permitted`,
  "signed thinking": eachBlock(
    "thinking",
    ({ signature }, path) => !signature && `${path}: Invalid \`signature\` in \`thinking\` block`,
  ),
  "bound thinking": eachBlock(
    "thinking",
    ({ signature }, path, body, index) =>
      body.thinking?.block_binding?.prefix_mismatch_behavior !== "drop_block" &&
      !signature.endsWith(bindingOf(body, index)) &&
      `${path}: Invalid \`signature\` in \`thinking\` block. The block is bound to a different conversation. Remove the block, or set \`thinking.block_binding.prefix_mismatch_behavior\` to "drop_block". That setting requires the \`${BINDING_BETA}\` value in the \`anthropic-beta\` header.`,
  ),
  "no thinking last": ({ messages }) =>
    first(
      messages,
      (message, index) =>
        contentOf(message).at(-1)?.type === "thinking" &&
        `messages.${index}: The final block in an assistant message cannot be \`thinking\`.`,
    ),

  "a message": ({ messages }) => messages.length === 0 && "messages: at least one message is required",
  "no empty message": ({ messages }) =>
    first(
      messages,
      (message, index) =>
        contentOf(message).length === 0 &&
        `messages.${index}: all messages must have non-empty content except for the optional final assistant message`,
    ),
  "no blank text": (body) =>
    [...blocksOf(body).map(({ block }) => block), ...contentOf({ content: body.system })].some(
      ({ type, text }) => type === "text" && !text.trim(),
    ) && "messages: text content blocks must contain non-whitespace text",
  "no prefill on newer models": ({ model, messages }) =>
    versionOf(model) >= 4.6 &&
    messages.at(-1).role === "assistant" &&
    "This model does not support assistant message prefill. The conversation must end with a user message.",
  "no white space after a prefill": ({ messages }) =>
    messages.at(-1).role === "assistant" &&
    /\s$/.test(contentOf(messages.at(-1)).at(-1).text) &&
    "messages: final assistant content cannot end with trailing whitespace",
  "call ids": eachBlock(
    "tool_use",
    ({ id }, path) =>
      !/^[\w-]+$/.test(id) && `${path}.tool_use.id: String should match pattern '^[a-zA-Z0-9_-]+$'`,
  ),
  "distinct call ids": ({ messages }) => {
    const ids = messages.flatMap((message) => idsOf(message, "tool_use"));
    return new Set(ids).size < ids.length && "messages: `tool_use` ids must be unique";
  },
  "an object as input": eachBlock(
    "tool_use",
    ({ input }, path) =>
      input?.constructor !== Object && `${path}.tool_use.input: Input should be a valid dictionary`,
  ),
  "a result first after each call": eachBlock("tool_use", ({ id }, _, { messages }, index) => {
    const next = contentOf(messages[index + 1]).slice(0, idsOf(messages[index], "tool_use").length);
    return (
      !next.some((block) => block.tool_use_id === id) &&
      `messages.${index}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after: ${id}.`
    );
  }),
  "a call before each result": eachBlock(
    "tool_result",
    ({ tool_use_id: id }, path, { messages }, index) =>
      !idsOf(messages[index - 1], "tool_use").includes(id) &&
      `${path}: unexpected \`tool_use_id\` found in \`tool_result\` blocks: ${id}.`,
  ),
  "words in a failed result": eachBlock(
    "tool_result",
    ({ is_error, content }, path) =>
      is_error && !content?.length && `${path}.tool_result: content cannot be empty if \`is_error\` is true`,
  ),
  "four cache markers": (body) => {
    const places = [body, ...(body.tools ?? []), ...contentOf({ content: body.system })];
    const count = [...places, ...blocksOf(body).map(({ block }) => block)].filter(
      (at) => at.cache_control,
    ).length;
    return count > 4 && `A maximum of 4 blocks with cache_control may be provided. Found ${count}.`;
  },

  "image types": eachBlock(
    "image",
    ({ source }, path) =>
      source.data &&
      !/^image\/(jpeg|png|gif|webp)$/.test(source.media_type) &&
      `${path}.image.source.base64.media_type: Input should be 'image/jpeg', 'image/png', 'image/gif' or 'image/webp'`,
  ),
  "images of 5 MB": eachBlock(
    "image",
    ({ source: { data } }, path) =>
      data?.length > 5_242_880 &&
      `${path}.image.source.base64: image exceeds 5 MB maximum: ${data.length} bytes > 5242880 bytes`,
  ),
  "readable images": eachBlock(
    "image",
    ({ source: { data } }) => data && !typeOfData(data) && "Could not process image",
  ),
  "images of the stated type": eachBlock(
    "image",
    ({ source: { data, media_type } }, path) =>
      data &&
      typeOfData(data) !== media_type &&
      `${path}.image.source.base64.data: Image does not match the provided media type ${media_type}`,
  ),
  "readable PDFs": eachBlock(
    "document",
    ({ source }, path) =>
      source.type === "base64" &&
      typeOfData(source.data) !== "application/pdf" &&
      `${path}.pdf.source.base64.data: The PDF specified was not valid.`,
  ),
};
