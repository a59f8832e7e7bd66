import OpenAI, { type APIError } from "openai";
import { Stream } from "openai/streaming";
import { mapChunks } from "../../core/streams.ts";
import type { Send } from "../adapter.ts";
import { clientOptions, type Endpoint } from "../endpoint.ts";

/** Stands, among the chunks, for the line that ends a Chat Completions stream. */
export const DONE = "[DONE]";

class Client extends OpenAI {
  /** The SDK keeps only a body's `error` field, which Mistral, Gemini and vLLM do not all have. */
  protected override makeStatusError(
    status: number,
    body: object | undefined,
    text: string | undefined,
    headers: Headers,
  ): APIError {
    return super.makeStatusError(status, { error: body ?? (text || undefined) }, text, headers);
  }
}

export function connectResponses(
  endpoint: Endpoint,
): Send<OpenAI.Responses.ResponseCreateParamsStreaming, OpenAI.Responses.ResponseStreamEvent> {
  const client = new Client(clientOptions(endpoint));
  return (body, signal) => client.responses.create(body, { signal });
}

export function connectChat(endpoint: Endpoint): Send<OpenAI.ChatCompletionCreateParamsStreaming, unknown> {
  const client = new Client(clientOptions(endpoint));
  return async (body, signal) =>
    chunksOf(await client.chat.completions.create(body, { signal }).asResponse(), client);
}

/** The SDK swallows `[DONE]`. From a server that gives no finish reason, it is the only sign that the reply is whole. */
async function* chunksOf(response: Response, client: OpenAI): AsyncGenerator<unknown> {
  const decoder = new TextDecoder();
  let tail = "";
  const watch = (bytes: Uint8Array | undefined): Uint8Array | undefined => {
    tail = (tail + decoder.decode(bytes?.subarray(-64))).slice(-64);
    return bytes;
  };
  const watched = new Response(response.body ? mapChunks(response.body, watch) : "");
  yield* Stream.fromSSEResponse(watched, new AbortController(), client);
  if (/^data: ?\[DONE\]/m.test(tail)) yield DONE;
}
