import Anthropic from "@anthropic-ai/sdk";
import type { TextAdapter } from "../../core/model.ts";
import { createAdapter } from "../adapter.ts";
import { clientOptions, type EndpointOptions } from "../endpoint.ts";
import type { Protocol } from "../protocol.ts";
import { ANTHROPIC } from "../vendors.ts";
import { toBody } from "./request.ts";
import { createReader } from "./stream.ts";

export type AnthropicTextOptions = EndpointOptions;

const messages: Protocol<Anthropic.MessageCreateParamsStreaming, Anthropic.RawMessageStreamEvent> = {
  vendor: ANTHROPIC,
  scope: "messages",
  quirks: {},
  notFoundAdvice: "Check the model's name, and that the base URL stops before /v1.",
  connect(endpoint) {
    const client = new Anthropic(clientOptions(endpoint));
    return (body, signal) => client.messages.create(body, { signal });
  },
  toBody,
  createReader,
};

/** A model behind Anthropic's Messages API. */
export function anthropicText(model: string, options: AnthropicTextOptions = {}): TextAdapter {
  return createAdapter(messages, model, options);
}
