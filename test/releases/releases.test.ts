import { cpSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createAgent } from "skillwright";
import { createApp } from "skillwright/server";
import {
  createFileSkillStorage,
  createLibSQLSkillStorage,
  createMemorySkillStorage,
  loadReviewedSkills,
} from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { projectDir, runCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { compileProject } from "../support/compile.ts";
import { collect, resultsOf, textOf } from "../support/events.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { readLibrary, readThreads } from "./contents.js";
import { membersOf, parseHelp } from "./offer.js";
import { ann, createShop } from "./shop.js";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const ROOT = join(HERE, "..", "..");
const YEAR = 365 * 24 * 60 * 60 * 1000;

const releases = readdirSync(HERE).filter((name) => /^v\d/.test(name));
const lacking = (wanted, found) => wanted.filter((name) => !found.includes(name));

function openAgent(storage, turns = []) {
  const { tools, effects } = createShop();
  return { agent: closedAfter(createAgent({ adapter: scriptedText(turns), tools, storage })), effects };
}

describe.each(releases)("what %s stored", (release) => {
  const stored = JSON.parse(readFileSync(join(HERE, release, "stored.json"), "utf8"));

  function copy(name, to = join(tempDir(), name)) {
    cpSync(join(HERE, release, name), to, { recursive: true });
    return to;
  }

  /** Approvals expire and journals are swept, so the date is set back to the recording's. */
  function openDatabase({ after = 60_000 } = {}) {
    vi.useFakeTimers({
      toFake: ["Date"],
      now: Date.parse(stored.recordedAt) + after,
      shouldAdvanceTime: true,
    });
    onTestFinished(() => void vi.useRealTimers());
    return closedAfter(createLibSQLSkillStorage({ url: pathToFileURL(copy("data.db")).href })).as(ann);
  }

  async function expectSkillsToRun(storage) {
    const session = await openAgent(storage).agent.session();
    expect(await session.runSkill("order_total", { id: "C333" })).toMatchObject({ result: 14 });
    expect(await session.runSkill("greet", { name: "Ann" })).toMatchObject({ result: "Grüß dich, Ann" });
  }

  test("its database shows every skill, version, statistic, thread, event and journal", async () => {
    const storage = openDatabase();
    expect(await readLibrary(storage)).toMatchObject(stored.library);
    expect(await readThreads(await openAgent(storage).agent.session())).toMatchObject(stored.threads);
    expect(await storage.search("visitor")).toMatchObject([{ name: "greet" }]);
  });

  test("its skills run, count on, and can be promoted and brought back", async () => {
    const storage = openDatabase();
    await expectSkillsToRun(storage);
    expect((await storage.get("greet")).stats.executions).toBe(13);
    expect(await storage.promote("order_total")).toMatchObject({ version: 2 });
    expect(await storage.rollback("retired")).toMatchObject({ code: "return input;" });
  });

  test("its paused script goes on when approved, and does not repeat its side effect", async () => {
    const { agent, effects } = openAgent(openDatabase(), ["Refunded."]);
    const [{ id }] = stored.threads.refund.waiting.interrupts;
    const resume = [{ interruptId: id, status: "resolved", payload: { approved: true } }];
    const events = await collect(agent.chat({ threadId: "refund", messages: [], resume }));
    expect(resultsOf(events).map((text) => JSON.parse(text))).toMatchObject([
      { success: true, result: ["cancellation of A1", "refund of A1"] },
    ]);
    expect(effects).toEqual(["refund A1"]);
    expect(textOf(events)).toBe("Refunded.");
  });

  test("years later its skills are whole, and its threads go on", async () => {
    const storage = openDatabase({ after: 3 * YEAR });
    const { agent, effects } = openAgent(storage, () => "Hello again.");
    const session = await agent.session();
    for (const [threadId, { messages }] of Object.entries(stored.threads)) {
      const events = await collect(agent.chat({ threadId, messages: [{ role: "user", content: "Hello?" }] }));
      expect(textOf(events)).toBe("Hello again.");
      expect((await session.readThread(threadId)).messages.slice(0, messages.length)).toMatchObject(messages);
    }
    expect(effects).toEqual([]);
    expect(await readLibrary(storage)).toMatchObject(stored.library);
  });

  test("the command line reads its database", async () => {
    const cwd = projectDir();
    copy("data.db", join(cwd, ".skillwright", "data.db"));
    const { stdout } = await runCli(["skills", "run", "greet", '{"name":"Bo"}', "--tenant", "acme"], { cwd });
    expect(stdout).toBe('"Grüß dich, Bo"\n');
  });

  test("its folder storage opens with its history", async () => {
    const directory = copy("folder");
    copy("folder.db", join(directory, ".skillwright", "data.db"));
    const storage = closedAfter(createFileSkillStorage({ directory }));
    expect(await storage.problems()).toEqual([]);
    expect(await readLibrary(storage)).toMatchObject(stored.folder);
    await expectSkillsToRun(storage);
  });

  test("its exported skills load as reviewed ones, with the same content", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    expect(loadReviewedSkills(storage, copy("exported"))).toEqual([]);
    for (const name of ["greet", "order_total"])
      expect(await storage.get(name)).toMatchObject({
        reviewed: true,
        hash: stored.library[name].serving.hash,
      });
    await expectSkillsToRun(storage);
  });
});

describe.each(releases)("what %s offered", (release) => {
  const offer = JSON.parse(readFileSync(join(HERE, release, "offer.json"), "utf8"));

  test.each(Object.entries(offer.exports))("%s has its values", async (entry, { values }) => {
    expect(lacking(values, Object.keys(await import(entry)))).toEqual([]);
  });

  test("an agent, a session and a storage have their members", async () => {
    const found = await membersOf(openAgent().agent);
    for (const [type, names] of Object.entries(offer.members))
      expect(lacking(names, found[type])).toEqual([]);
  });

  test("a program that names every export and member compiles", () => {
    const exports = Object.entries(offer.exports).map(([entry, { values, types }], index) => [
      `entry${index}.ts`,
      `export type { ${[...values, ...types].join(", ")} } from "${entry}";`,
    ]);
    const members = Object.entries(offer.members).flatMap(([type, names]) =>
      names.map((name) => `export type ${type}_${name} = import("skillwright").${type}["${name}"];`),
    );
    const directory = projectDir({
      ...Object.fromEntries(exports),
      "members.ts": members.join("\n"),
      "node_modules/.keep": "",
      "package.json": { type: "module" },
      "tsconfig.json": {
        compilerOptions: { module: "nodenext", noEmit: true, skipLibCheck: true, types: [] },
      },
    });
    symlinkSync(ROOT, join(directory, "node_modules", "skillwright"), "junction");
    expect(compileProject(directory)).toEqual([]);
  });

  test("its routes answer", async () => {
    const app = createApp({ agent: openAgent().agent, auth: { tokens: { acme: "token" } } });
    const headers = { Authorization: "Bearer token", "Content-Type": "application/json" };
    const unknown = [];
    for (const route of [...offer.routes, "GET /api/skills/:name/never"]) {
      const [method, path] = route.replaceAll(":", "").split(" ");
      const response = await app.request(path, {
        method,
        headers,
        body: method === "POST" ? "{}" : undefined,
      });
      expect(response.status, route).not.toBe(401);
      if (response.status === 404 && (await response.json()).error.code === "NotFound") unknown.push(route);
    }
    expect(unknown).toEqual(["GET /api/skills/:name/never"]);
  });

  test.each(Object.entries(offer.commands))("%s has its flags", async (command, flags) => {
    const { stdout } = await callCli([...command.split(" ").slice(1), "--help"]);
    expect(stdout).toMatch(new RegExp(`^Usage: ${command}\\b`));
    expect(lacking(flags.split(" "), parseHelp(stdout).flags)).toEqual([]);
  });

  test.each(offer.configs)("its config keys are taken (%#)", async (config) => {
    const cwd = projectDir({ "skillwright.json": config });
    const { status, stderr } = await runCli(["skills", "list", "--json"], { cwd });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  });
});
