import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { Hono } from "hono";
import { describe, expect, it, onTestFinished } from "vitest";
import { setUpApp } from "../server/fixtures.ts";
import { auditOf, button, listen, openPage, say, sees, settled } from "./fixtures.ts";

async function npmStart() {
  const env = { PATH: process.env.PATH, PORT: "0", DATABASE_URL: ":memory:" };
  const child = spawn(process.execPath, ["examples/demo/start.js"], {
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(async () => {
    child.kill();
    expect(await once(child, "exit")).toEqual([0, null]);
  });
  const [line] = await once(createInterface(child.stdout), "line");
  return /http\S+/.exec(line)[0];
}

describe("the first run", () => {
  it("walks through learning, reuse and an approval with no key, and says that the model is scripted", async () => {
    const page = await openPage(await npmStart());
    await sees(page, "The model is scripted.");
    expect(await auditOf(page)).toEqual([]);
    await page.getByRole("button", { name: "Learn a skill" }).click();
    await settled(page, "Learned transitive_licences");
    await page.getByRole("button", { name: "Reuse it" }).click();
    await settled(page, "Reused transitive_licences");
    await page.getByRole("button", { name: "Approve an action" }).click();
    await sees(
      page.getByRole("group", { name: "Approval of write_notice" }),
      "is used under the MIT licence",
    );
    await button(page, "Deny…").click();
    await button(page, "Deny").click();
    await settled(page, "I wrote nothing");
    await say(page, "What is the weather?");
    await settled(page, "ANTHROPIC_API_KEY");
    await settled(page, /\d tokens .*, counted from a scripted model, not a provider's bill/);

    await page.getByRole("link", { name: "Overview" }).click();
    await sees(page, "Tokens are counted from a scripted model");
    await page.getByRole("img", { name: "Of 4 answers, 25% reused a skill." }).waitFor();
  });

  it("asks for a token, and keeps it until sign-out", async () => {
    const { app } = setUpApp(["Welcome."], { app: { auth: { tokens: { acme: "right-token" } } } });
    const page = await openPage(await listen(app));
    const signIn = async (token) => {
      await page.getByLabel("Access token").fill(token);
      await page.keyboard.press("Enter");
    };
    await signIn("wrong-token");
    await sees(page, "The server refused that token.");
    await signIn("right-token");
    await say(page, "Hi");
    await settled(page, "Welcome.");
    await page.reload();
    await settled(page, "Welcome.");
    await button(page, "Sign out").click();
    await page.reload();
    await sees(page, "Sign in");
  });

  it.each([
    ["/my/agent", (app) => new Hono().route("/my/agent", app)],
    ["/proxied/", (app) => new Hono().mount("/proxied", app.fetch)],
  ])("works under %s, and remembers its theme", async (prefix, mount) => {
    const page = await openPage((await listen(mount(setUpApp(["Here."]).app))) + prefix);
    await say(page, "Hi");
    await settled(page, "Here.");
    await button(page, "Use the dark theme").click();
    await page.reload();
    await settled(page, "Here.");
    expect(await page.evaluate(() => getComputedStyle(document.documentElement).colorScheme)).toBe("dark");
  });
});
