import { readFileSync } from "node:fs";

function sdkSource(path: string): string {
  return readFileSync(new URL(`../../../node_modules/${path}.ts`, import.meta.url), "utf8");
}

const ANTHROPIC = sdkSource("@anthropic-ai/sdk/src/resources/messages/messages");

function quotedAfter(source: string, start: string): string[] {
  const [declaration] = source.slice(source.indexOf(start)).split(";");
  return [...declaration.matchAll(/^ +(?:\| )?'([^']+)'/gm)].map(([, name]) => name);
}

function fieldsOf(source: string, name: string): string[] {
  const [declaration] = source.slice(source.indexOf(`export interface ${name} `)).split("\n}\n");
  return [...declaration.matchAll(/^ {2}(\w+)\??:/gm)].map(([, field]) => field);
}

/** The models that the installed SDKs name. */
export const SDK_MODELS = {
  anthropic: quotedAfter(ANTHROPIC, "export type Model ="),
  openai: quotedAfter(sdkSource("openai/src/resources/shared"), "export type ChatModel ="),
};

export const DEPRECATED_CLAUDE = quotedAfter(
  sdkSource("@anthropic-ai/sdk/src/internal/data/deprecated-models"),
  "export const DEPRECATED_MODELS",
);

/** OpenAI's SDK goes on naming models after their end, and has no list of those. This one follows OpenAI's notices. */
export const SHUT_DOWN =
  /^(gpt-5(-mini|-nano|-pro)?(-\d{4}-.*)?|o[134]\b.*|gpt-(3\.5|4)(-.*)?|gpt-.*-chat-latest)$/;

/** The top-level fields that each API takes. Anthropic's SDK has dropped the sampling options that older models take. */
export const FIELDS = {
  anthropic: [...fieldsOf(ANTHROPIC, "MessageCreateParamsBase"), "temperature", "top_p", "top_k"],
  responses: fieldsOf(sdkSource("openai/src/resources/responses/responses"), "ResponseCreateParamsBase"),
  chat: fieldsOf(
    sdkSource("openai/src/resources/chat/completions/completions"),
    "ChatCompletionCreateParamsBase",
  ),
};

/** 5.5 for `claude-sonnet-5-5` or `gpt-5.5`. A made-up name gives `NaN`, so no rule about a version applies to it. */
export function versionOf(model: string): number {
  const [, major, minor = 0] = /(?:claude-[a-z]+|gpt)-(\d)(?:[-.](\d)\b)?/.exec(model) ?? [];
  return Number(`${major}.${minor}`);
}
