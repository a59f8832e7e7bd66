import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { serve } from "@hono/node-server";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";

/** The headless shell comes first: it has no toolbar to draw for each page, and so takes far less time. */
const NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome.exe"];
const FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
  (name) => `--disable-${name}`,
);
const WAIT_MS = 60_000;

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const found = process.env.CHROMIUM ?? onPath.find((file) => existsSync(file));
  if (found) return found;
  throw new Error("The browser tests need Chromium. Put it on PATH, or set CHROMIUM to its path.");
}

let launching;
afterAll(async () => (await launching)?.close());

/** A page in a profile of its own. The test fails if it throws, breaks its policy, or asks another host for anything. */
export async function openPage(url, options = {}) {
  launching ??= chromium.launch({ executablePath: findChromium(), args: FLAGS, timeout: 2 * WAIT_MS });
  const context = await (await launching).newContext({
    viewport: { width: 1280, height: 860 },
    reducedMotion: "reduce",
    ...options,
  });
  context.setDefaultTimeout(WAIT_MS);
  const page = await context.newPage();

  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (line) => line.text().includes("Content Security Policy") && faults.push(line.text()));
  page.on("request", (request) => {
    if (/^http/.test(request.url()) && new URL(request.url()).origin !== new URL(url).origin)
      faults.push(request.url());
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** Serves an app of the test's own on a loopback port. */
export async function listen(app) {
  const server = serve({ fetch: app.fetch, port: 0, hostname: "127.0.0.1", overrideGlobalObjects: false });
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const lastAnswer = (page) => page.getByRole("article", { name: "The agent" }).last();

/** Waits until this text is shown. */
export const sees = (scope, text) => scope.getByText(text).first().waitFor();

export async function say(page, text) {
  await page.getByRole("textbox", { name: "Message" }).fill(text);
  await button(page, "Send").click();
}

/** Waits for the last answer to end, and gives its text. */
export async function settled(page, text) {
  await sees(lastAnswer(page), text);
  await button(page, "Send").waitFor();
  return lastAnswer(page).innerText();
}

/** Everything that axe finds, however slight. */
export async function auditOf(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  // Every rule runs. Describing each element that passed, and sending that here, would take longer than the rules do.
  const violations = await page.evaluate(
    async () => (await window.axe.run({ resultTypes: ["violations"] })).violations,
  );
  return violations.flatMap(({ id, impact, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${impact} ${id}: ${html.slice(0, 200)} ${failureSummary}`),
  );
}
