import { describe, expect, it } from "vitest";
import { never, streaming } from "../chat/fixtures.ts";
import { button, lastAnswer, openPage, say, sees, settled } from "./fixtures.ts";
import { MARKUP, openShop } from "./shop.ts";

const PIXEL =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

async function start(request) {
  const shop = await openShop();
  const page = await openPage(shop.url);
  if (request) await say(page, request);
  return { ...shop, page };
}

const listed = (page) => page.getByRole("list", { name: "Chats" });

async function expectSameAfterReload(page) {
  await button(page, "Send").waitFor();
  const before = await page.getByRole("log").innerText();
  await page.reload();
  await expect.poll(() => page.getByRole("log").innerText()).toBe(before);
}

describe("the chat", () => {
  it("shows a script that is learned, then the skill reused, and both again after a reload", async () => {
    const { page, storage } = await start("Total of A1 to A5");
    const learned = await settled(page, "Learned");
    expect(learned).toMatch(
      /Step 1.*Reasoning.*5 calls · .* · 5\.\d kB kept from the model.*Read 5 orders.*"total":150.*Step 2/s,
    );
    expect(learned).toContain("2,950 tokens (2,000 in, 950 out)");
    expect(learned).not.toContain("Five reads");
    expect(await lastAnswer(page).locator(".keyword").first().innerText()).toBe("const");
    expect(await page.getByRole("cell").allInnerTexts()).toContain("$150");

    await say(page, "Again for the orders A6 and A7");
    expect(await settled(page, "Reused")).toMatch(/Skill order_total.*That makes \$130/s);
    await button(lastAnswer(page), "Wrong").press("Enter");
    await page.keyboard.type("It left out the tax\n");
    await sees(lastAnswer(page), "Marked wrong: “It left out the tax”");
    await expect.poll(() => page.locator(":focus").getAttribute("aria-pressed")).toBe("true");
    expect((await storage.get("order_total")).reportedWrong).toBe("It left out the tax");
    await expectSameAfterReload(page);
    await button(lastAnswer(page), "Right").click();
    await sees(lastAnswer(page), "Marked right.");
    expect((await storage.get("order_total")).reportedWrong).toBeUndefined();
    await button(page, "Right").first().click();
    await expect.poll(() => storage.feedbackOn("order_total")).toHaveLength(2);

    await page.getByText("Reasoning").click();
    await sees(page, "Five reads, so one script.");
    await button(page, "Show all 5 calls").click();
    await page.getByText('{"id":"A1"}').click();
    await sees(page, "packed, sent");
  });

  it("keeps an approval over a reload, and makes the call once it is approved", async () => {
    const { page, state } = await start("Refund A2");
    const approval = page.getByRole("group", { name: "Approval of refund" });
    await sees(approval, "back to the customer. It <b>cannot</b> be undone.");
    await sees(listed(page), "Waiting");
    await expectSameAfterReload(page);
    await sees(listed(page), "Waiting");
    expect(JSON.parse(await approval.locator("pre").innerText())).toEqual({ id: "A2", amount: 20 });
    expect(state.refunds).toEqual([]);

    await button(page, "Approve").click();
    expect(await settled(page, "Refunded.")).toMatch(/Approved\s+refund/);
    expect(state.refunds).toEqual([{ id: "A2", amount: 20 }]);
    await expect.poll(() => listed(page).innerText()).toBe("Refund A2");
    await expectSameAfterReload(page);
  });

  it("denies with a reason, by keyboard alone", async () => {
    const { page, state, adapter } = await start();
    await sees(page, "What should the agent do?");
    await page.keyboard.type("Refund A2\n");
    await page.locator("button:enabled", { hasText: "Deny…" }).waitFor();
    const focused = () => page.evaluate(() => document.activeElement.textContent);
    for (let presses = 0; presses < 5 && (await focused()) !== "Deny…"; presses++)
      await page.keyboard.press("Shift+Tab");
    await page.keyboard.press("Enter");
    await page.keyboard.type("It was delivered\n");

    expect(await settled(page, "I left it")).toMatch(/Denied\s+refund\s+“It was delivered”/);
    expect(state.refunds).toEqual([]);
    expect(adapter.requests.at(-1).messages.at(-1).content).toContain("It was delivered");
    await expectSameAfterReload(page);
  });

  it("goes on after a reload in mid-stream, and after a visit to another chat", async () => {
    const { page, state } = await start("Wait for it");
    const running = page.getByRole("group", { name: "Calls" }).getByLabel("running");
    await running.waitFor();
    await page.reload();
    await running.waitFor();

    await page.getByRole("link", { name: "New chat" }).click();
    await sees(page, "What should the agent do?");
    await say(page, "Hi");
    await settled(page, "Hello.");
    await page.getByRole("link", { name: "Wait for it" }).click();
    await running.waitFor();
    state.gate.open();

    expect((await settled(page, "After the wait.")).match(/the wait/g)).toHaveLength(2);
    expect(state.waits.map(({ aborted }) => aborted)).toEqual([false]);
  });

  it.each(["its own run", "a run that it has rejoined"])(
    "stops %s, and takes the next message",
    async (which) => {
      const { page, state } = await start("Wait for it");
      await expect.poll(() => state.waits.length).toBe(1);
      if (which.includes("rejoined")) await page.reload();
      await button(page, "Stop").click();
      await expect.poll(() => state.waits[0].aborted).toBe(true);
      await settled(page, "Stopped");
      await say(page, "Hi");
      await settled(page, "Hello.");
      expect(await page.getByRole("alert").count()).toBe(0);
      await expectSameAfterReload(page);
    },
  );

  it("says what to do about a provider's error, and retries", async () => {
    const { page, state, stored, agent } = await start();
    state.outages = 1;
    await say(page, "Hi");
    expect(await settled(page, "The answer failed")).toMatch(/ProviderError.*Overloaded.*Retry in a moment/s);
    await sees(listed(page), "Failed");
    expect(await page.getByRole("textbox").inputValue()).toBe("");
    await expectSameAfterReload(page);
    await listed(page).getByTitle("ProviderError: The provider answered 529").waitFor();

    await button(page, "Retry").click();
    expect(await settled(page, "Hello.")).not.toContain("failed");
    const { threads } = await (await agent.session()).listThreads();
    expect(await stored(threads[0].id)).toEqual(["user: Hi", "assistant: Hello."]);
  });

  it("keeps a message that could not be sent, and shows where a script failed", async () => {
    const { page } = await start();
    await page.route("**/api/chat", (route) => route.abort(), { times: 1 });
    await say(page, "Break something");
    await sees(page.getByRole("alert"), "that the server is running");
    await button(page, "Retry").click();
    expect(await settled(page, "My script had a mistake.")).toContain("TypeError at line 2");
    expect(await page.getByRole("alert").count()).toBe(0);
  });

  it("shows markup from a user, a tool and the model as text", async () => {
    const { page } = await start(`Markup ${MARKUP}`);
    await settled(page, "a script link");
    for (const summary of await page.locator("summary").all()) await summary.click();
    await page.getByText("Arguments").waitFor();

    const result = page.locator("details", { has: page.locator("summary", { hasText: "Result" }) });
    expect(await result.locator("pre").innerText()).toBe(MARKUP);
    expect(await lastAnswer(page).innerText()).toContain(
      `${MARKUP}\n\na script link a data link [Image: a beacon]`,
    );
    expect(await page.locator("#root :is(img, script, iframe)").count()).toBe(0);
    const links = await page
      .getByRole("log")
      .locator("a")
      .evaluateAll((all) => all.map(({ href }) => href));
    expect(links).toEqual(["http://127.0.0.1:9/beacon.png"]);
    expect(await page.evaluate(() => window.hacked)).toBeUndefined();
  });

  it("shows Markdown that its libraries stumble on", async () => {
    const { page } = await start("Fence");
    await settled(page, "No such language.");
    await say(page, "Deep");
    await settled(page, "At the bottom.");
  });

  it("shows a script while the model is still writing it", async () => {
    const opening = { type: "tool-call-start", id: "a", name: "execute_typescript" };
    const half = { type: "tool-call-args", id: "a", delta: '{"typescriptCode": "const a = 1;\\nconst b' };
    const { url } = await openShop({ adapter: streaming([opening, half, never()]) });
    const page = await openPage(url);
    await say(page, "Go");
    await expect
      .poll(() => page.getByRole("group", { name: "Script" }).innerText())
      .toMatch(/Being written\s+const a = 1;\nconst b/);
  });

  it("sends an image, and refuses another kind of file", async () => {
    const { page, adapter } = await start();
    const picker = page.locator("input[type=file]");
    await picker.setInputFiles({ name: "notes.txt", mimeType: "text/plain", buffer: Buffer.from("x") });
    await sees(page, "notes.txt is not a PNG");
    await picker.setInputFiles({
      name: "dot.png",
      mimeType: "image/png",
      buffer: Buffer.from(PIXEL, "base64"),
    });
    await say(page, "What is this?");
    await settled(page, "Hello.");
    expect(adapter.requests[0].messages[0].content[1]).toMatchObject({
      type: "image",
      source: { value: PIXEL },
    });
    await page.reload();
    await expect
      .poll(() => page.getByAltText("Attached").evaluate(({ naturalWidth }) => naturalWidth))
      .toBe(1);
  });

  it("loads earlier turns and older chats, and deletes one", async () => {
    const shop = await openShop();
    for (let n = 1; n <= 22; n++) await shop.say(`Question ${n}.`);
    for (let n = 0; n < 50; n++) await shop.say("Newer", { threadId: `t${n}` });
    const page = await openPage(`${shop.url}/#/chat/t`);
    const articles = () => page.getByRole("article").count();
    await expect.poll(articles).toBe(40);
    const scrollUp = () => page.getByRole("log").evaluate((log) => log.scrollTo(0, 0));
    await expect.poll(() => scrollUp().then(articles)).toBe(44);

    await button(page, "Show older chats").click();
    await button(page, "Delete Question 1.").click();
    await button(page, "Delete").click();
    await sees(page, "What should the agent do?");
    await expect(shop.stored()).rejects.toThrow("no such thread");
  });
});
