import { type ChatOptions, chat, toolDefinition } from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { openaiText } from "skillwright/openai";
import { expect, onTestFinished, vi } from "vitest";
import { collect, ofType, textOf } from "./events.ts";
import { startModelServer } from "./model-server.ts";
import type { Api } from "./model-wire.ts";

export const APIS: Api[] = ["anthropic", "responses", "chat"];
export const API_KEY = "key-for-a-test-0123456789";
export const QUESTION = [{ role: "user" as const, content: "Hi" }];

/** The first bytes of a file of each type, in base64. */
export const FILES = { png: btoa("\x89PNG\r\n"), jpeg: btoa("\xff\xd8\xff\xe0"), pdf: btoa("%PDF-1.7") };

export function attachment(type: string, mimeType: string, value: string) {
  return { type, source: { type: "data", mimeType, value } };
}

export function adapterFor(api: Api, baseURL: string | undefined, { model = "a-model", ...given } = {}) {
  const options = { apiKey: API_KEY, baseURL, ...given };
  return api === "anthropic" ? anthropicText(model, options) : openaiText(model, { ...options, api });
}

/**
 * A model server that closes with the test, and the real adapter in front of it. The adapter recovers from many
 * refusals, so the test fails on any that it has not claimed with `takeRefusals`.
 */
export async function serveModel(api: Api, ...answers: Parameters<typeof startModelServer>) {
  const server = await startModelServer(...answers);
  onTestFinished(async () => {
    await server.close();
    expect(server.refusals).toEqual([]);
  });
  const adapter = adapterFor(api, server.url);

  async function run(options: Partial<ChatOptions> = {}) {
    const events = await collect(chat({ adapter, messages: QUESTION, debug: false, ...options }));
    const last = events.at(-1);
    return {
      events,
      text: textOf(events),
      error: ofType(events, "RUN_ERROR")[0],
      usage: last.usage?.[0],
      finishReason: last.metadata?.finishReason,
      /** The last request's body. */
      sent: server.requests.at(-1)?.body,
    };
  }

  /** For what depends on the host's name. No request leaves this machine. */
  function answerForEveryHost() {
    const { fetch } = globalThis;
    vi.stubGlobal("fetch", (url, init) => fetch(server.url + new URL(url).pathname, init));
    onTestFinished(() => void vi.unstubAllGlobals());
  }
  return { ...server, adapter, run, answerForEveryHost, takeRefusals: () => server.refusals.splice(0) };
}

/** Tools that take any object, and the list of the calls that reached them. */
export function recordingTools(names: string[], answer: (name: string) => unknown = () => "done") {
  const ran: { name: string; input: unknown }[] = [];
  const tools = names.map((name) =>
    toolDefinition({ name, description: name, inputSchema: { type: "object" } }).server((input) => {
      ran.push({ name, input });
      return answer(name);
    }),
  );
  return { tools, ran };
}
