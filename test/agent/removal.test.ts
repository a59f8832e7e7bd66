import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { setUpServer } from "../server/fixtures.ts";
import { draft } from "../store/contract.ts";
import { ann, bob, boss, learn, openFile } from "../store/removal.ts";
import { connect, httpTransport } from "../support/mcp-client.ts";
import { deferred, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { call, script, setUp } from "./fixtures.ts";

const SALARY = "98765";
const CODE = `// "Gross" pay\nconst salary = ${SALARY};\nconsole.log(salary);\nconst { tax } = await external_tax({ salary, year: input.year });\nreturn { salary, tax };`;
const saveAs = { name: "pay", description: `Tax on ${SALARY}` };
const input = { year: 2026 };

const tax = (options = {}) =>
  spyTool("tax", ({ year }) => ({ tax: year - 2000 }), { readOnly: true, ...options });

/** A tool that answers once the test lets it. */
function heldTool() {
  const [reached, released] = [deferred(), deferred()];
  const tool = spyTool(
    "wait",
    () => {
      reached.resolve();
      return released.promise;
    },
    { readOnly: true },
  );
  return { tool, reached: reached.promise, release: () => released.resolve("private-result") };
}

test("what an erased user's scripts taught leaves the prompts of other users' threads", async () => {
  const { storage, find } = openFile();
  const tools = [spyTool("scores", () => ({ annsmith: 3 }), { readOnly: true })];
  const { say, adapter } = setUp([script("return external_scores()"), "3", "Hi", "Bye"], { storage, tools });
  const prompt = () => adapter.requests.at(-1).systemPrompts.join();
  await say("Scores?", { caller: ann });
  await say("Hi", { caller: bob });
  expect(prompt()).toContain("annsmith");

  await storage.as(boss).erase(ann);
  expect(find("annsmith")).toEqual([]);
  await say("Bye", { caller: bob });
  expect(prompt()).not.toContain("annsmith");
});

describe("purge", () => {
  test("takes a skill out of the conversations that wrote, ran and read it, which go on", async () => {
    const { storage, find } = openFile();
    const { say, agent, adapter } = setUp(
      [
        script(CODE.replace("{ tax }", "{ tax: _ }"), { input, saveAs }),
        { reasoning: `I will run ${CODE}`, ...script(CODE, { input, saveAs }) },
        `Saved:\n\`\`\`ts\n${CODE}\n\`\`\``,
        call("search_skills", { query: "tax" }),
        call("get_skill", { name: "pay" }),
        call("pay", input),
        script("return skill_pay({ year: 2025 });"),
        script("return 'unrelated-result';"),
        "Done.",
        "Still here.",
      ],
      { storage, tools: [tax()], skills: { runFirst: false, focus: false } },
    );
    await say("Work out my tax", { runId: "first" });
    const before = await say("Show it again", { runId: "second" });
    expect(await storage.get("pay")).toMatchObject({ stats: { executions: 2 } });
    expect(await find(SALARY)).toEqual([SALARY]);

    await storage.purge("pay");
    const kept = ["Work out my tax", "unrelated-result", "Saved:"];
    expect(await find(SALARY, "Gross", ...kept)).toEqual(kept);
    const session = await agent.session();
    const replayed = [];
    for await (const news of await session.followRun("second")) replayed.push(...news);
    expect(replayed.map(({ event }) => event.type)).toEqual(before.map(({ type }) => type));
    // Streamed pieces may split a marker, so they are joined as a client would.
    const { events } = await storage.runs.poll((await storage.runs.find(storage.caller, "first")).key, 0);
    const streamed = events.map(({ event }) => event.delta ?? "").join("");
    expect([streamed.includes("Saved:"), streamed.includes(SALARY)]).toEqual([true, false]);

    expect((await say("And now?")).at(-1)).toMatchObject({ type: "RUN_FINISHED" });
    expect(JSON.stringify(adapter.requests.at(-1).messages)).toContain("[purged]");
  });

  test("takes the script that a skill was registered from", async () => {
    const { storage, find } = openFile();
    const first = `${CODE.replace("input.year", "2026")}\n// first-draft`;
    const { say } = setUp(
      [script(first), call("register_skill", { ...saveAs, code: CODE, exampleInput: input }), "Saved."],
      { storage, tools: [tax()] },
    );
    await say("Work out my tax");
    expect(await storage.purge("pay")).toBe(true);
    expect(await find(SALARY, "first-draft")).toEqual([]);
  });

  test("when repeated, takes what another replica stored of an execution that was under way", async () => {
    const { storage, url, find } = openFile();
    const { tool, reached, release } = heldTool();
    await storage.save(draft("slow", { code: "// private-code\nreturn external_wait({});" }));
    const { agent } = setUp([], { storage: closedAfter(createLibSQLSkillStorage({ url })), tools: [tool] });
    const running = (await agent.session()).runSkill("slow", {});
    await reached;
    await storage.purge("slow");
    release();
    await running;
    expect(await storage.purge("slow")).toBe(false);
    expect(await find("private-code", "private-result")).toEqual([]);
  });

  test("withdraws an approval that the skill waits for, and leaves others open", async () => {
    const { storage, find } = openFile();
    await storage.save(draft("pay", { code: CODE }));
    const guarded = tax({ needsApproval: true });
    const other = script("return external_tax({ year: 2001 });");
    const { say, agent } = setUp(
      [
        script("return skill_pay({ year: 2026 });"),
        call("get_skill", { name: "pay" }),
        other,
        "Paid.",
        "Gone.",
      ],
      { storage, tools: [guarded] },
    );
    await say("Run it");
    const [{ id }] = (await say("Read it", { threadId: "u" })).at(-1).outcome.interrupts;

    await storage.purge("pay");
    expect(await find(SALARY)).toEqual([]);
    expect((await (await agent.session()).readThread("t")).waiting).toBeUndefined();
    await say([], {
      threadId: "u",
      resume: [{ interruptId: id, status: "resolved", payload: { approved: true } }],
    });
    expect(guarded.calls).toEqual([{ year: 2001 }]);
    expect((await say("Well?")).at(-1)).toMatchObject({ type: "RUN_FINISHED" });
  });
});

describe("work that is under way", () => {
  test("an erased subject's run on another replica is stopped, and writes nothing back", async () => {
    const { storage, url, find } = openFile();
    const { tool, reached } = heldTool();
    const { say } = setUp([script("return external_wait({ note: 'private-args' });"), "Hello again."], {
      storage: closedAfter(createLibSQLSkillStorage({ url })),
      tools: [tool],
    });
    const running = say("private-words", { caller: ann });
    await reached;
    await storage.erase(ann);
    expect((await running).at(-1)).toMatchObject({ outcome: { type: "cancelled" } });
    expect(await find("private-words", "private-args", ann.subject)).toEqual([]);
    expect((await say("Hello", { caller: ann })).at(-1)).toMatchObject({ outcome: { type: "success" } });
  });

  test.each([
    ["erased", (admin) => admin.erase(ann), ["private-result", ann.subject]],
    ["purged", (admin) => admin.purge("slow"), ["private-code"]],
  ])("a skill that runs while its data is %s stores nothing", async (_, remove, markers) => {
    const { storage, find } = openFile();
    const { tool, reached, release } = heldTool();
    const admin = storage.as(boss);
    await admin.save(draft("slow", { code: "// private-code\nreturn external_wait({});" }));
    const session = await setUp([], { storage, tools: [tool] }).agent.session(ann);
    const running = session.runSkill("slow", {});
    await reached;
    const now = Date.now();
    await expect.poll(Date.now, { interval: 1 }).toBeGreaterThan(now);
    await remove(admin);
    release();
    await running;
    expect(await find(...markers)).toEqual([]);
  });
});

test("retired code, and another member's, is for admins: in the library, over HTTP and over MCP", async () => {
  const callers = { ann, bob, boss };
  const auth = (request) => callers[request.headers.get("Authorization")];
  const { storage, agent, url } = await setUpServer([], { app: { auth } });
  await storage.as(boss).save(draft("pay", { code: `const salary = ${SALARY}; return salary > 0;` }));
  await learn(storage.as(bob), "own", SALARY, { servesAuthor: true });
  const session = await agent.session(ann);
  const { executionId } = await session.runSkill("pay", {});
  const get = async (who, path) =>
    (await fetch(`${url}/api/${path}`, { headers: { Authorization: who } })).text();
  expect(await get("ann", `executions/${executionId}`)).toContain(SALARY);
  await storage.as(boss).delete("pay");

  const mcp = await connect(httpTransport(url, { Authorization: "ann" }));
  const seen = [
    await session.readExecution(executionId),
    await session.storage.readJournal(executionId, ann),
    await get("ann", `executions/${executionId}`),
    await get("ann", "console/skills?state=retired"),
    await mcp.call("register_skill", { name: "copy", description: "A copy", executionId }),
  ];
  for (const name of ["pay", "own", "copy"]) {
    seen.push(await session.storage.versions(name), await session.storage.getVersion(name, 1));
    for (const path of ["", "/history", "/export"]) seen.push(await get("ann", `skills/${name}${path}`));
    seen.push(await mcp.call("get_skill", { name }));
  }
  expect(seen.filter((answer) => JSON.stringify(answer).includes(SALARY))).toEqual([]);
  expect(seen[0]).toMatchObject({ status: "succeeded", skill: { name: "pay" } });
  for (const name of ["pay", "own"]) expect(await get("boss", `skills/${name}/history`)).toContain(SALARY);
});
