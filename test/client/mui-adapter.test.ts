import { ChatStore } from "@mui/x-chat-headless/store";
import { processStream } from "@mui/x-chat-headless/stream";
import { clientTools, createMuiChatAdapter, toolDefinition } from "skillwright/client";
import { describe, expect, it, vi } from "vitest";
import { call, script } from "../agent/fixtures.ts";
import { createBank, latch, never, tool } from "../chat/fixtures.ts";
import { setUpApp } from "../server/fixtures.ts";

const until = (check) => vi.waitFor(check, { timeout: 30_000 });

/** The adapter on MUI's own store and stream reader, joined as its provider joins them. */
function openPage(app, options = {}) {
  const adapter = createMuiChatAdapter({
    fetchClient: async (...request) => app.request(...request),
    ...options,
  });
  const store = new ChatStore({});
  adapter.subscribe({
    onEvent({ type, message, messageId, conversation }) {
      if (type === "message-updated") store.addMessage(message);
      if (type === "message-removed") store.removeMessage(messageId);
      if (type === "conversation-updated") store.addConversation(conversation);
    },
  });
  const messages = () => store.state.messageIds.map((id) => store.state.messagesById[id]);
  const parts = (type) => messages().flatMap((message) => message.parts.filter((part) => part.type === type));
  return {
    ...{ adapter, store, messages, parts },
    calls: () => parts("tool").map(({ toolInvocation }) => toolInvocation),
    answer: () => messages().at(-1),
    async send(text, { id = crypto.randomUUID(), conversationId = "t", signal, attachments } = {}) {
      const message = { id, role: "user", parts: [{ type: "text", text }] };
      store.addMessage(message);
      store.removeMessage(`${id}-answer`);
      const stream = await adapter.sendMessage({
        conversationId,
        message,
        messages: messages(),
        signal,
        attachments,
      });
      return processStream(store, stream, { conversationId, signal });
    },
    async load(conversationId = "t") {
      store.setMessages((await adapter.listMessages({ conversationId })).messages);
    },
  };
}

/** What a person sees. A data part is streamed when it is complete, so its place may differ. */
function visible({ messages }) {
  return messages().map(({ id, role, parts, metadata }) => ({
    ...{ id, role, metadata },
    parts: parts.filter(({ type }) => !type.startsWith("data-")).map(({ state: _state, ...part }) => part),
    data: new Set(parts.flatMap(({ data }) => data ?? [])),
  }));
}

function expectSameAfterReload(app, page) {
  return until(async () => {
    const reloaded = openPage(app);
    await reloaded.load();
    expect(visible(reloaded)).toEqual(visible(page));
    expect(reloaded.answer().status).toBe(page.answer().status);
  });
}

const double = tool("double", ({ n }) => n * 2, { readOnly: true });

describe("the MUI adapter", () => {
  it("says that a message was not sent when a proxy's page comes in place of events", async () => {
    const page = openPage({ request: () => new Response("<h1>Sign in</h1>") });
    await expect(page.send("Hello")).rejects.toThrow("no events");
  });

  it("asks before it runs a client tool that needs approval", async () => {
    const wipe = vi.fn(() => "wiped");
    const tools = [toolDefinition({ name: "wipe", description: "", needsApproval: true }).client(wipe)];
    const page = openPage(setUpApp([call("wipe"), "Done."]).app, { tools });
    await page.send("Wipe");
    expect(wipe).not.toHaveBeenCalled();
    await page.adapter.addToolApprovalResponse({ id: page.calls()[0].approvalId, approved: true });
    expect(page.calls()).toMatchObject([{ state: "output-available", output: "wiped" }]);
  });

  it.each([[undefined], ["true"], [1]])("takes approved: %j for a no", async (approved) => {
    const wipe = vi.fn();
    const tools = [toolDefinition({ name: "wipe", description: "", needsApproval: true }).client(wipe)];
    const page = openPage(setUpApp([call("wipe"), "Done."]).app, { tools });
    await page.send("Wipe");
    await page.adapter.addToolApprovalResponse({ id: page.calls()[0].approvalId, approved });
    expect(page.calls()).toMatchObject([{ state: "output-denied", approval: { approved: false } }]);
    expect(wipe).not.toHaveBeenCalled();
  });

  it("streams steps, scripts, skills and usage, and shows the same after a reload", async () => {
    const saveAs = { name: "twice", description: "Doubles a number" };
    const learn = script('console.log("go"); return { n: await external_double(input) };', {
      input: { n: 2 },
      saveAs,
    });
    const { app } = setUpApp(
      [
        { reasoning: "A script will do.", ...learn, usage: { inputTokens: 10, outputTokens: 3 } },
        "It is 4.",
        call("twice", { n: 3 }),
        script("return Promise.all([4, 5].map((n) => skill_twice({ n })));"),
        "6, 8 and 10.",
      ],
      { tools: [double] },
    );
    const page = openPage(app);
    await page.send("Double 2");
    expect(page.answer()).toMatchObject({
      status: "sent",
      metadata: { usage: [{ inputTokens: 10, outputTokens: 3 }] },
    });
    await page.send("Double some more numbers");

    expect(visible(page)[1].parts.map(({ type }) => type)).toEqual([
      "step-start",
      "reasoning",
      "tool",
      "step-start",
      "text",
    ]);
    expect(page.parts("data-skill").map(({ id }) => id)).toEqual([
      "learned:twice",
      "selected:twice",
      "reused:twice",
    ]);
    const [written, direct, nested] = page.parts("data-script").map(({ data }) => data);
    expect(written).toMatchObject({
      logs: [{ message: "go" }],
      calls: [{ name: "external_double", args: { n: 2 }, result: 4 }],
    });
    expect(direct).toMatchObject({ skill: "twice", status: "succeeded", calls: [{ result: 6 }] });
    expect(nested.calls.filter(({ name }) => name === "skill_twice")).toMatchObject([
      { args: { n: 4 }, result: { n: 8 } },
      { args: { n: 5 }, result: { n: 10 } },
    ]);
    expect(page.store.state.conversationsById.t.title).toBe("Double 2");
    await expectSameAfterReload(app, page);
  });

  it("keeps a script's approvals over a reload, and takes two decisions at once", async () => {
    const { pay, paid } = createBank();
    const code =
      "console.log('once'); return Promise.allSettled([1, 2].map((amount) => external_pay({ amount })));";
    const { app } = setUpApp([script(code), "Done."], { tools: [pay] });
    const first = openPage(app);
    await first.send("Pay");
    await expectSameAfterReload(app, first);

    const page = openPage(app);
    await page.load();
    const [, one, two] = page.calls();
    expect([one, two]).toMatchObject(
      [1, 2].map((amount) => ({ toolName: "pay", input: { amount }, state: "approval-requested" })),
    );
    await Promise.all([
      page.adapter.addToolApprovalResponse({ id: one.approvalId, approved: true }),
      page.adapter.addToolApprovalResponse({ id: two.approvalId, approved: false, reason: "No" }),
    ]);
    expect(paid).toEqual([1]);
    expect(page.calls().slice(1)).toMatchObject([
      { state: "output-available", approval: { approved: true } },
      { state: "output-denied", approval: { reason: "No" } },
    ]);
    expect(page.parts("data-script")[0].data.logs).toHaveLength(1);
    await expectSameAfterReload(app, page);

    await first.adapter.addToolApprovalResponse({ id: two.approvalId, approved: true });
    expect([paid, visible(first)]).toEqual([[1], visible(page)]);
  });

  it("rejects a decision that did not arrive, and takes it again", async () => {
    const { pay, paid } = createBank();
    const { app } = setUpApp([call("pay", { amount: 1 }), "Paid."], { tools: [pay] });
    const fetchClient = vi.fn(async (...request) => app.request(...request));
    const page = openPage(app, { fetchClient });
    await page.send("Pay");
    const decision = { id: page.calls()[0].approvalId, approved: true };
    fetchClient.mockRejectedValueOnce(new TypeError("fetch failed"));
    await expect(page.adapter.addToolApprovalResponse(decision)).rejects.toThrow("cannot be reached");
    await page.adapter.addToolApprovalResponse(decision);
    expect(paid).toEqual([1]);
  });

  it("closes an approval that a new message has passed by", async () => {
    const { app } = setUpApp([call("pay", { amount: 1 }), "As you wish."], { tools: [createBank().pay] });
    const page = openPage(app);
    await page.send("Pay");
    await page.send("Never mind");
    expect(page.calls()).toMatchObject([
      { state: "output-error", errorText: expect.stringContaining("did not run") },
    ]);
    await expectSameAfterReload(app, page);
  });

  it("follows a run that is under way, by subscription or as a stream", async () => {
    const [reached, gate] = [latch(), latch()];
    const wait = tool("wait", () => {
      reached.open();
      return gate.opened;
    });
    const { app } = setUpApp([{ text: "Wait.", ...script("await external_wait({}); return 1;") }, "Over."], {
      tools: [wait],
    });
    const first = openPage(app);
    const sending = first.send("Go");
    await reached.opened;

    const page = openPage(app);
    await page.load();
    await until(() =>
      expect(page.answer().metadata.scripts).toMatchObject([{ calls: [{ status: "running" }] }]),
    );
    const third = openPage(app);
    await third.load();
    const rejoined = processStream(
      third.store,
      await third.adapter.reconnectToStream({ conversationId: "t" }),
    );
    gate.open();
    await Promise.all([sending, rejoined, until(() => expect(page.answer().status).toBe("sent"))]);
    expect([visible(page), visible(third)]).toEqual([visible(first), visible(first)]);
    expect(await page.adapter.reconnectToStream({ conversationId: "t" })).toBeNull();
  });

  it("stops the run on the server, unless its conversation has been left", async () => {
    const signals = [];
    const wait = tool("wait", (_, { signal }) => {
      signals.push(signal);
      return never();
    });
    const { app } = setUpApp([call("wait"), call("wait")], { tools: [wait] });
    const page = openPage(app);
    const controller = new AbortController();
    const sending = page.send("Go", { signal: controller.signal });
    await until(() => expect(page.calls()).toMatchObject([{ state: "input-available" }]));
    await until(() => expect(signals).toHaveLength(1));
    controller.abort();
    await sending;
    await until(() => expect(page.calls()[0].errorText).toMatch(/cancel|abort/i));
    expect([signals[0].aborted, page.answer().status]).toEqual([true, "cancelled"]);
    await expectSameAfterReload(app, page);

    void page.send("Again", { conversationId: "other" });
    await until(() => expect(signals).toHaveLength(2));
    page.adapter.leave();
    page.adapter.stop();
    await page.load("t");
    await page.load("other");
    expect([signals[1].aborted, page.answer().status]).toEqual([false, "streaming"]);
  });

  it("fails the stream after its last words, and retries without repeating a call", async () => {
    const send = vi.fn(() => "sent");
    const { app } = setUpApp([call("send"), { text: "Half", error: "Overloaded" }, "Whole.", "Afresh."], {
      tools: [tool("send", send)],
    });
    const page = openPage(app);
    await expect(page.send("Go", { id: "u" })).rejects.toThrow("Overloaded");
    expect(page.answer()).toMatchObject({ status: "error", metadata: { error: { code: "ProviderError" } } });
    expect(page.parts("text").at(-1).text).toBe("Half");

    await page.send("Go", { id: "u" });
    expect([send.mock.calls.length, page.calls().length]).toEqual([1, 1]);
    expect(page.parts("text").map(({ text }) => text)).toEqual(["Go", "Whole."]);
    await expectSameAfterReload(app, page);

    await page.send("Go", { id: "u" });
    expect(page.answer().parts).toMatchObject([{ type: "step-start" }, { text: "Afresh." }]);
    await expectSameAfterReload(app, page);
  });

  it.each([
    ["before its first event", ""],
    ["for good", 'id: 1\ndata: {"type":"RUN_STARTED","threadId":"t","runId":"r"}\n\n'],
  ])("shows the answer that it missed, rather than ask again, when a stream dropped %s", async (_, heard) => {
    const { app, adapter } = setUpApp(["Paid."]);
    const fetchClient = vi.fn(async (...request) => app.request(...request));
    fetchClient.mockImplementationOnce(async (...request) => {
      await (await app.request(...request)).text();
      return heard ? new Response(heard) : Promise.reject(new TypeError("fetch failed"));
    });
    const page = openPage(app, { fetchClient, maxRetries: 0 });
    await expect(page.send("Pay", { id: "u" })).rejects.toThrow("the server is running");
    await page.send("Pay", { id: "u" });
    expect([adapter.requests.length, page.answer().status]).toEqual([1, "sent"]);
    await expectSameAfterReload(app, page);
  });

  it("runs client tools within one answer, and sends attachments", async () => {
    const locate = toolDefinition({ name: "locate", description: "Where" }).client(() => ({ city: "Oslo" }));
    const { app, adapter } = setUpApp([
      call("locate"),
      script("return (await external_locate({})).city;"),
      "Oslo.",
    ]);
    const page = openPage(app, { tools: clientTools(locate) });
    await page.send("Where?", { attachments: [{ file: new Blob(["png"], { type: "image/png" }) }] });
    expect(page.calls()).toMatchObject([{ output: { city: "Oslo" } }, { output: { result: "Oslo" } }]);
    expect(adapter.requests[0].messages[0].content[1].source).toEqual({
      type: "data",
      mimeType: "image/png",
      value: btoa("png"),
    });
    await page.load();
    expect(page.parts("file")).toMatchObject([{ url: `data:image/png;base64,${btoa("png")}` }]);
  });

  it("tells the list how a thread's run ended, even after the user has left it", async () => {
    const gate = latch();
    const turns = [
      call("pay", { amount: 1 }),
      "Paid.",
      () => gate.opened.then(() => ({ error: "Overloaded" })),
    ];
    const page = openPage(setUpApp(turns, { tools: [createBank().pay] }).app);
    const listedAs = (expected) =>
      until(() => expect(page.store.state.conversationsById.t.metadata).toMatchObject(expected));
    await page.send("Pay");
    await listedAs({ lastRun: { status: "paused" }, waitingUntil: expect.any(String) });
    await page.adapter.addToolApprovalResponse({ id: page.calls()[0].approvalId, approved: true });
    await listedAs({ lastRun: { status: "succeeded" }, waitingUntil: undefined });

    const failing = page.send("Again").catch(() => {});
    await listedAs({ lastRun: { status: "running" } });
    page.adapter.leave();
    gate.open();
    await listedAs({
      lastRun: { status: "failed", error: { code: "ProviderError", message: "Overloaded" } },
    });
    await failing;
  });

  it("pages conversations, and history by whole turns", async () => {
    const { app, say } = setUpApp(
      ({ messages }) => (messages.at(-1).role === "user" ? call("double", { n: 1 }) : "Two."),
      { tools: [double] },
    );
    for (let n = 0; n < 22; n++) await say(`Question ${n}`);
    for (let n = 0; n < 50; n++) await say("Hi", { threadId: `t${n}` });
    const { adapter } = openPage(app);

    const newest = await adapter.listConversations();
    const oldest = await adapter.listConversations({ cursor: newest.cursor });
    expect([newest.conversations.length, newest.hasMore]).toEqual([50, true]);
    expect(oldest).toMatchObject({ conversations: [{ id: "t", title: "Question 0" }], hasMore: false });

    const last = await adapter.listMessages({ conversationId: "t" });
    const earlier = await adapter.listMessages({ conversationId: "t", cursor: last.cursor });
    expect([last.hasMore, earlier.hasMore]).toEqual([true, false]);
    expect([...earlier.messages, ...last.messages].map(({ parts }) => parts.at(-1).text)).toEqual(
      Array.from({ length: 22 }, (_, n) => [`Question ${n}`, "Two."]).flat(),
    );
    await adapter.deleteConversation("t");
    expect((await adapter.listMessages({ conversationId: "t" })).messages).toEqual([]);
  });
});
