import Anthropic from "@anthropic-ai/sdk";
import { checkOptions } from "../../core/options.ts";
import type { TextAdapter } from "../../domain/model.ts";
import { ADAPTER_RULES, type AdapterOptions, createAdapter, type Protocol } from "../adapter.ts";
import { clientOptions } from "../endpoint.ts";
import { ANTHROPIC } from "../vendors.ts";
import { toBody } from "./request.ts";
import { createReader } from "./stream.ts";
import { BINDING_QUIRKS, bindingHeader } from "./thinking-binding.ts";

export type AnthropicTextOptions = AdapterOptions;

const messages: Protocol<
  Anthropic.MessageCreateParamsStreaming,
  Anthropic.RawMessageStreamEvent,
  keyof typeof BINDING_QUIRKS
> = {
  vendor: ANTHROPIC,
  scope: "messages",
  quirks: BINDING_QUIRKS,
  notFoundAdvice: "Check the model's name, and that the base URL stops before /v1.",
  connect(endpoint) {
    const client = new Anthropic(clientOptions(endpoint));
    return (body, signal) => client.messages.create(body, { signal, headers: bindingHeader(body, endpoint) });
  },
  toBody,
  createReader,
};

/**
 * A model behind Anthropic's Messages API.
 * @example
 * const adapter = anthropicText("claude-sonnet-5-5");
 */
export function anthropicText(model: string, options: AnthropicTextOptions = {}): TextAdapter {
  return createAdapter(messages, model, checkOptions("anthropicText()", options, ADAPTER_RULES));
}
