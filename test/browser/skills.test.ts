import { readFileSync } from "node:fs";
import { strFromU8, unzipSync } from "fflate";
import { describe, expect, it } from "vitest";
import { parseSkill } from "../../src/skills/folder/format.ts";
import { button, openPage, sees } from "./fixtures.ts";
import { draft, MARKUP, openShop } from "./shop.ts";

const tab = (page, name) => page.getByRole("tab", { name }).click();
const version = (page, number) => page.getByRole("group", { name: `Version ${number}` });

async function confirm(page, scope, verb, label = verb) {
  await button(scope, label).click();
  await button(page.getByRole("dialog"), verb).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

async function withVersions(options?) {
  const shop = await openShop(options);
  await shop.storage.save(draft("greet", "return 'one';"));
  await shop.storage.save(draft("greet", "return 'two';"));
  await shop.storage.propose(draft("greet", "return 'three';"), {
    verified: true,
    examples: [],
    canonical: "",
  });
  return { ...shop, page: await openPage(`${shop.url}/#/skills/greet`) };
}

describe("the skills", () => {
  it("can be searched, and filtered by trust and state", async () => {
    const { url, storage } = await openShop();
    await storage.save(draft("order_amount", "return 1;", { trustLevel: "trusted", description: MARKUP }));
    await storage.save(draft("track_parcel", "return external_track(input);"));
    const page = await openPage(`${url}/#/skills`);
    const listed = () => page.getByRole("main").locator("a code").allInnerTexts();
    await expect.poll(listed).toEqual(["order_amount", "track_parcel"]);
    await sees(page, MARKUP);

    await page.getByLabel("Trust", { exact: true }).selectOption("trusted");
    await expect.poll(listed).toEqual(["order_amount"]);
    await page.getByLabel("State").selectOption("stale");
    await sees(page, "No skill matches");
    await page.getByLabel("Trust", { exact: true }).selectOption("");
    await expect.poll(listed).toEqual(["track_parcel"]);
    await page.getByLabel("State").selectOption("");
    await page.getByLabel("Search skills").fill("amounts");
    await expect.poll(listed).toEqual(["order_amount"]);
  });

  it("show a diff, and are rolled back, promoted, retired and restored", async () => {
    const { page, storage } = await withVersions();
    const serving = async () => (await storage.get("greet"))?.version;
    await tab(page, "Versions");
    expect(await version(page, 3).locator("del, ins").allInnerTexts()).toEqual([
      "- return 'two';",
      "+ return 'three';",
    ]);

    await confirm(page, version(page, 1), "Roll back");
    await sees(version(page, 1), "Serving");
    expect(await serving()).toBe(1);
    await confirm(page, version(page, 3), "Promote");
    await sees(version(page, 3), "Serving");
    expect(await serving()).toBe(3);
    await confirm(page, page, "Retire");
    await sees(page, "This skill is retired");
    expect(await serving()).toBeUndefined();
    await confirm(page, version(page, 2), "Restore");
    expect(await serving()).toBe(2);
  });

  it("wait in one list, where an admin opens, promotes and keeps them", async () => {
    const { page, storage } = await withVersions();
    const own = { verified: false, examples: [], canonical: "", servesAuthor: true };
    await storage.as({ tenant: "local", subject: "bob" }).propose(draft("bobs", "return 1;"), own);
    await page.getByRole("link", { name: "Waiting" }).click();
    await page.getByRole("link", { name: "bobs" }).click();
    await sees(page, "Only its author, bob.");
    await page.goBack();
    await confirm(page, page, "Promote", "Promote v1");
    await confirm(page, page, "Keep", "Keep v2");
    await sees(page, "Nothing is waiting");
    expect(await storage.loadIndex()).toMatchObject([{ name: "bobs" }, { name: "greet", version: 2 }]);
  });

  it("spell out what is invisible in their code and its diffs", async () => {
    const { url, storage } = await openShop();
    await storage.save(draft("greet", "return 'a\u202eb'; // Harmless\u2028throw 1;"));
    const shown = String.raw`return 'a\u202eb'; // Harmless\u2028throw 1;`;
    const page = await openPage(`${url}/#/skills/greet`);
    await tab(page, "Code");
    await expect.poll(() => page.getByRole("main").innerText()).toContain(shown);
    await tab(page, "Versions");
    await expect.poll(() => version(page, 1).innerText()).toContain(shown);
  });

  it("explain to others that only an admin changes them", async () => {
    const { page } = await withVersions({ app: { auth: () => ({ tenant: "local", subject: "bob" }) } });
    await tab(page, "Versions");
    await sees(page, "Only an admin can");
    expect(await page.getByRole("main").getByRole("button").allInnerTexts()).toEqual(["Export for review"]);
    expect(await page.getByText(/waiting|candidate/i).count()).toBe(0);
  });

  it("run with an input, and each execution joins the plot and the list", async () => {
    const { url, storage } = await openShop();
    await storage.save(draft("order_amount", "return (await external_get_order(input)).amount + 0.5;"));
    const page = await openPage(`${url}/#/skills/order_amount`);
    await tab(page, "Run");
    const input = page.getByLabel("Input, as JSON");
    expect(JSON.parse(await input.inputValue())).toEqual({ id: "" });
    for (const [text, answer] of [
      ["{id", /Expected property name/],
      ['{"id": "A3"}', "30.5"],
      ['{"id": "B1"}', "The execution failed"],
    ]) {
      await input.fill(text);
      await button(page, "Run the skill").click();
      await sees(page, answer);
    }
    await tab(page, "Activity");
    await page.getByRole("img", { name: "2 executions, of which 1 failed" }).waitFor();
    await page.locator("summary", { hasText: "Failed" }).click();
    await sees(page, "There is no order B1.");
  });

  it("are exported as files that the skills folder reads", async () => {
    const { page, storage } = await withVersions();
    await button(page, "Export for review").click();
    const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
    const zipped = unzipSync(readFileSync(await download.path()));
    const files = {
      "code.ts": strFromU8(zipped["greet/code.ts"]),
      "meta.json": strFromU8(zipped["greet/meta.json"]),
    };
    expect(parseSkill("skills/greet", files).hash).toBe((await storage.get("greet")).hash);
  });

  it("have an overview of reuse and tokens, which failures do not distort", async () => {
    const { url, say, state } = await openShop();
    for (const request of ["Total of some orders", "Again for other orders"]) await say(request);
    state.outages = 3;
    for (const threadId of ["a", "b", "c"]) await say("Hi", { threadId });
    const page = await openPage(`${url}/#/overview`);
    await sees(page, "Overloaded");
    const shown = (await page.getByRole("main").innerText()).replace(/\s+/g, " ");
    expect(shown).toMatch(
      /Answered 2 of 5 Failed or lost 3 .* per answer 2,525 Tokens saved \(estimate\) 850 /,
    );
    expect(shown).toContain("Failed ProviderError 3 requests");
    await page.getByRole("img", { name: "Of 2 answers, 50% reused a skill." }).waitFor();
    await page
      .getByRole("img", { name: /Reused a skill: 2,100 tokens.*Learned one: 2,950 tokens/ })
      .waitFor();
  });
});
