import { configError } from "../../core/errors.ts";
import { checkOptions, type OptionRules } from "../../core/options.ts";
import type { TextAdapter } from "../../domain/model.ts";
import { ADAPTER_RULES, type AdapterOptions, createAdapter } from "../adapter.ts";
import { OPENAI } from "../vendors.ts";
import { CHAT_QUIRKS, toChatBody } from "./chat-request.ts";
import { createChatReader } from "./chat-stream.ts";
import { connectChat, connectResponses } from "./client.ts";
import { RESPONSES_QUIRKS, toResponsesBody } from "./responses-request.ts";
import { createResponsesReader } from "./responses-stream.ts";

export interface OpenAITextOptions extends AdapterOptions {
  /** Most compatible servers have only `"chat"`, the Chat Completions API. @default "responses" */
  api?: "responses" | "chat";
}

const RULES: OptionRules = { ...ADAPTER_RULES, known: { ...ADAPTER_RULES.known, api: "plain" } };

const CHECK_ADDRESS = "Check the model's name and the base URL, which usually ends in /v1.";

/**
 * A model behind OpenAI's API, or behind a server that is compatible with it.
 * @example
 * const adapter = openaiText("qwen3", { api: "chat", baseURL: "http://localhost:11434/v1" });
 */
export function openaiText(model: string, given: OpenAITextOptions = {}): TextAdapter {
  const { api = "responses", ...options } = checkOptions("openaiText()", given, RULES);
  if (api === "responses") {
    const responses = {
      vendor: OPENAI,
      scope: "responses",
      quirks: RESPONSES_QUIRKS,
      notFoundAdvice: `${CHECK_ADDRESS} A server without the Responses API needs api: "chat" ("openai-chat:" in a config file).`,
      connect: connectResponses,
      toBody: toResponsesBody,
      createReader: createResponsesReader,
    };
    return createAdapter(responses, model, options);
  }
  if (api === "chat") {
    const chat = {
      vendor: OPENAI,
      // One gateway serves the models of many makers, and each has its own signatures.
      scope: `chat ${model}`,
      quirks: CHAT_QUIRKS,
      notFoundAdvice: CHECK_ADDRESS,
      connect: connectChat,
      toBody: toChatBody,
      createReader: createChatReader,
    };
    return createAdapter(chat, model, options);
  }
  throw configError(`api must be "responses" or "chat", not ${JSON.stringify(api)}.`);
}
