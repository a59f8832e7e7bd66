import { join } from "node:path";
import { fileTools, mcpTools, openApiTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { closedAfter, tempDir } from "../support/temp.ts";
import { auditOf, button, openPage, say, sees, settled } from "./fixtures.ts";
import { draft, openShop } from "./shop.ts";

const SIZES = { desktop: { width: 1280, height: 860 }, phone: { width: 375, height: 667 } };
const AMOUNT = "const order = await external_get_order(input);\nreturn order.amount;";

async function stock({ agent, storage }) {
  storage.setReviewed([draft("order_status", 'return "sent";')]);
  await storage.save(draft("track_parcel", "return external_track(input);"));
  await storage.save(draft("order_amount", "return (await external_get_order(input)).amount;"));
  const session = await agent.session();
  const run = async (ids) => {
    for (const id of ids.split(" ")) await session.runSkill("order_amount", { id });
  };
  await run("A1 A2 A3 A4 A5 A6 A7 A8 A9 A1 A2 A3");
  await storage.save(draft("order_amount", AMOUNT));
  await run("A1 A2 A3 A4 B1 B2 B3");
  const candidate = draft("order_amount", AMOUNT.replace("order.amount", "{ amount: order.amount }"));
  await storage.propose(candidate, { verified: true, examples: [], canonical: "" });
  const bobs = storage.as({ tenant: "local", subject: "bob" });
  await bobs.addFeedback(await bobs.get("order_amount"), "e", {
    correct: false,
    note: "It leaves out the tax.",
  });
  const findings = {
    checks: [{ check: "replay" }, { check: "calls" }, { check: "result" }],
    doubts: [{ check: "values", advice: 'Move "A7" out of the code and into input.' }],
  };
  const own = { verified: false, examples: [], canonical: "", servesAuthor: true, findings };
  await bobs.propose(draft("my_order", 'return external_get_order({ id: "A7" });'), own);
}

/** One that is up, one with problems and many tools, and one that is down. */
async function openSources() {
  const ofKind = (kind) => [
    `/${kind}`,
    {
      get: { operationId: `list_${kind}`, summary: `Lists the ${kind} of a warehouse, newest first` },
      delete: { operationId: `delete_all_archived_${kind}_of_a_warehouse` },
      trace: {},
    },
  ];
  const paths = Object.fromEntries(["bins", "carriers", "parcels", "returns", "shelves"].map(ofKind));
  const spec = { openapi: "3.0.3", info: {}, paths };
  const rules = { trustHints: true, needsApproval: "delete_*", debug: false };
  const sources = await Promise.all([
    openApiTools({ name: "depot", spec, baseUrl: "http://127.0.0.1", ...rules }),
    fileTools({ directory: tempDir() }),
    mcpTools({ name: "wiki", command: "no-such-wiki-server", optional: true, debug: false }),
  ]);
  return sources.map((source) => closedAfter(source));
}

/** With SCREENSHOTS set to a folder, this also leaves a picture of every view there. */
describe.each(["light", "dark"])("in the %s theme", (colorScheme) => {
  it.each(Object.keys(SIZES))("every view fits a %s, and axe finds nothing", async (size) => {
    const shop = await openShop({ sources: await openSources(), app: { auth: () => shop.caller } });
    const page = await openPage(shop.url, { colorScheme, viewport: SIZES[size] });
    const findings = [];
    async function check(view) {
      await page.mouse.move(0, 0);
      await page.waitForFunction(
        () => document.getAnimations().length === 0 && !document.querySelector("[role=tooltip]"),
      );
      const { SCREENSHOTS } = process.env;
      if (SCREENSHOTS)
        await page.screenshot({ path: join(SCREENSHOTS, `${view}-${size}-${colorScheme}.png`) });
      const isTooWide = await page.evaluate(() =>
        [...document.querySelectorAll("html, [role=log], [role=region]")].some(
          (box) => box.scrollWidth > box.clientWidth,
        ),
      );
      if (isTooWide) findings.push(`${view}: too wide`);
      findings.push(...(await auditOf(page)).map((finding) => `${view}: ${finding}`));
    }
    const visit = async (path, text) => {
      await page.evaluate((hash) => location.assign(hash), `#/${path}`);
      await sees(page.getByRole("main"), text);
    };

    await sees(page, "Sign in");
    await check("sign-in");
    shop.caller = { tenant: "local", subject: "ann", admin: true };
    await page.reload();
    await sees(page, "What should the agent do?");
    await check("welcome");
    await visit("skills", "No skills yet");
    await check("no-skills");

    await stock(shop);
    await visit("chat", "What should the agent do?");
    await say(page, "Total of orders A1 to A5, please");
    await settled(page, "Learned");
    await check("answer");
    await page.getByRole("log").evaluate((log) => log.scrollTo(0, 0));
    await check("script");
    await say(page, "Again for orders A6 and A7");
    await settled(page, "Reused");
    await button(page, "Wrong").last().click();
    await sees(page, "Marked wrong.");
    await button(page, "Save note").scrollIntoViewIfNeeded();
    await check("feedback");
    await button(page, "Close").click();
    await say(page, "Refund A2");
    await button(page, "Approve").waitFor();
    await check("approval");
    await button(page, "Deny…").click();
    await page.getByLabel("Reason").fill("It was delivered");
    await check("deny");
    await button(page, "Deny").click();
    await settled(page, "I left it");
    shop.state.outages = 1;
    await say(page, "Hello");
    await settled(page, "Overloaded");
    await check("failure");
    await say(page, "Wait for it");
    await expect.poll(() => shop.state.waits.length).toBe(1);
    await sees(page.getByRole("group", { name: "Calls" }), "wait");
    await check("running");
    await button(page, "Stop").click();
    await settled(page, "Stopped");
    if (size === "phone") {
      await button(page, "Menu").click();
      await check("menu");
      await page.keyboard.press("Escape");
    }

    await visit("skills", "order_amount");
    await check("skills");
    await visit("skills/order_total", "Dependencies");
    await check("skill");
    await page.getByRole("tab", { name: "Run" }).click();
    await page.getByLabel("Input, as JSON").fill('{"ids": ["A1"]}');
    await button(page, "Run the skill").click();
    await page.getByText("Result", { exact: true }).scrollIntoViewIfNeeded();
    await check("run");
    await button(page, "Export for review").click();
    await button(page, "Download").waitFor();
    await check("export");
    await button(page, "Cancel").click();
    await visit("skills/order_amount", "A new version is waiting");
    await check("warnings");
    const code = await page.getByRole("tabpanel").locator("pre").first().boundingBox();
    if (size === "phone") expect(code.y + code.height).toBeLessThan(SIZES.phone.height);
    await page.getByRole("tab", { name: "Activity" }).click();
    await page
      .getByText("Recent executions")
      .evaluate((heading) => heading.scrollIntoView({ block: "center" }));
    await check("activity");
    await page.getByRole("tab", { name: "Versions" }).click();
    await page.getByRole("group", { name: "Version 1" }).scrollIntoViewIfNeeded();
    await check("versions");
    await visit("waiting", "my_order");
    await check("waiting");
    await visit("skills/my_order", "Only its author");
    await check("private");
    await visit("overview", "Most reused");
    await check("overview");
    await visit("tools", "Its program could not be started.");
    await check("tools");
    await button(page, "Show all 10 tools").click();
    await sees(page, "external_depot_list_shelves");
    await page.getByLabel("Search tools").fill("PARCELS");
    await expect.poll(() => page.getByText(/^external_/).count()).toBe(2);
    await check("found-tools");
    expect(findings).toEqual([]);
  });
});
