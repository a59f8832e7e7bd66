import { HttpAgent } from "@ag-ui/client";
import { toolDefinition } from "@tanstack/ai";
import { ChatClient, fetchServerSentEvents } from "@tanstack/ai-client";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { call, script } from "../agent/fixtures.ts";
import { createBank, outline } from "../chat/fixtures.ts";
import { decide, expectWellFormed } from "../support/events.ts";
import { deferred, never, spyTool } from "../support/scripts.ts";
import { setUpServer } from "./fixtures.ts";

const ways = [
  ["the model", call("pay", { amount: 5 }), call("locate")],
  ["a script", script("return external_pay({ amount: 5 });"), script("return external_locate({});")],
];

const CONVERSATION = [
  "user: Hello",
  "reasoning: Hm",
  "assistant: Hi",
  "user: Pay",
  expect.stringMatching(/^assistant: .*pay/),
  expect.stringMatching(/^tool: .*"paid":5/),
  "assistant: Paid",
  "user: Where?",
  expect.stringMatching(/^assistant: .*locate/),
  expect.stringMatching(/^tool: .*Oslo/),
  "assistant: In Oslo",
  "user: Thanks",
  "assistant: Bye",
];

async function serveConversation(paying, locating) {
  const { pay, paid } = createBank();
  const turns = [{ reasoning: "Hm", text: "Hi" }, paying, "Paid", locating, "In Oslo", "Bye"];
  return { paid, ...(await setUpServer(turns, { tools: [pay] })) };
}

test.each(ways)(
  "@ag-ui/client completes a chat, an approval and a client tool called by %s",
  async (_, ...calls) => {
    const { url, paid, stored } = await serveConversation(...calls);
    const client = new HttpAgent({ url: `${url}/api/chat`, threadId: "t" });
    const tools = [{ name: "locate", description: "Where the user is", parameters: { type: "object" } }];
    async function run(message, resume?) {
      if (message) client.addMessage({ id: crypto.randomUUID(), role: "user", ...message });
      const events = [];
      await client.runAgent({ tools, resume }, { onEvent: ({ event }) => void events.push(event) });
      expectWellFormed(events);
      return events;
    }

    await run({ content: "Hello" });
    await run(undefined, decide(await run({ content: "Pay" }), { approved: true }));
    const [toolCallId] = (await run({ content: "Where?" })).at(-1).outcome.pendingToolCallIds;
    await run({ role: "tool", toolCallId, content: '{"city":"Oslo"}' });
    await run({ content: "Thanks" });

    expect([paid, await stored()]).toEqual([[5], CONVERSATION]);
    expect(outline(client).at(-1)).toBe("assistant: Bye");
  },
);

describe("@tanstack/ai-client", () => {
  function connect(url, { fetchClient, ...options } = {}) {
    const connection = fetchServerSentEvents(`${url}/api/chat`, { fetchClient });
    const client = new ChatClient({ connection, threadId: "t", ...options });
    onTestFinished(() => client.dispose());
    const answered = (text) =>
      vi.waitFor(() => {
        expect(client.getError()).toBeUndefined();
        expect(client.getMessages().at(-1).parts.at(-1).content).toBe(text);
        expect(client.getIsLoading()).toBe(false);
      }, 20_000);
    return { client, answered };
  }

  test.each(ways)("completes a chat, an approval and a client tool called by %s", async (_, ...calls) => {
    const { url, paid, stored } = await serveConversation(...calls);
    const locate = toolDefinition({
      name: "locate",
      description: "Where the user is",
      inputSchema: z.object({}),
    });
    const { client, answered } = connect(url, { tools: [locate.client(() => ({ city: "Oslo" }))] });

    await client.sendMessage("Hello");
    await client.sendMessage("Pay");
    const [interrupt] = client.getInterrupts();
    expect([interrupt.metadata.input, paid]).toEqual([{ amount: 5 }, []]);
    interrupt.resolveInterrupt({ approved: true });
    await answered("Paid");
    await client.sendMessage("Where?");
    await answered("In Oslo");
    await client.sendMessage("Thanks");
    await answered("Bye");

    expect([paid, await stored()]).toEqual([[5], CONVERSATION]);
  });

  test("reloads an answer", async () => {
    const { url, stored } = await setUpServer(["One", "Two"]);
    const { client } = connect(url);
    await client.sendMessage("Hello");
    await client.reload();
    expect(await stored()).toEqual(["user: Hello", "assistant: Two"]);
  });

  test("stops a run and goes on with a new message", async () => {
    const tool = spyTool("wait", never);
    const { url } = await setUpServer([call("wait"), "Fine"], { tools: [tool] });
    const { client, answered } = connect(url);
    const sending = client.sendMessage("Wait");
    await vi.waitUntil(() => tool.calls.length, 20_000);
    client.stop();
    await sending;
    await client.sendMessage("Never mind");
    await answered("Fine");
  });

  test("reconnects by itself when its stream is cut", async () => {
    const rejoined = deferred();
    const { url, adapter } = await setUpServer(() => rejoined.promise);
    async function fetchClient(target, init) {
      const response = await fetch(target, init);
      if (new Headers(init.headers).has("Last-Event-ID")) return rejoined.resolve("Whole") ?? response;
      const reader = response.body.getReader();
      const { value } = await reader.read();
      await reader.cancel();
      return new Response(value, response);
    }
    const { client, answered } = connect(url, { fetchClient });
    await client.sendMessage("Hello");
    await answered("Whole");
    expect(adapter.requests).toHaveLength(1);
  });
});
