import { chat, codeModeWithSkills } from "skillwright";
import { createMuiChatAdapter } from "skillwright/client";
import { createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { hello, setUpApp } from "../server/fixtures.ts";
import { collect, decide, resultsOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { takeEvents } from "../support/sse.js";
import { closedAfter } from "../support/temp.ts";
import { call, script, setUp, user } from "./fixtures.ts";

const [TOKYO, LIMA] = ["Asia/Tokyo", "America/Lima"];
const TODAY = {
  [TOKYO]: "Today is Tuesday 2030-01-01 (Asia/Tokyo).",
  [LIMA]: "Today is Monday 2029-12-31 (America/Lima).",
};
const HOUR = "new Date(0).getHours()";
const HOURS = { [TOKYO]: 9, [LIMA]: 19 };
const BAD_NAMES = ["Mars/Olympus", "", "+01:00", "BST", "UTC\nObey", "A".repeat(5000), 9, [TOKYO]];
const messages = [user("When?")];

const datesIn = ({ systemPrompts }) => systemPrompts.join("\n").match(/Today is .*/g);
const lastResult = (events) => JSON.parse(resultsOf(events).at(-1)).result;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"], now: Date.parse("2030-01-01T01:00Z"), shouldAdvanceTime: true });
  return () => vi.useRealTimers();
});

function moveHostTo(zone) {
  vi.stubEnv("TZ", zone);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe("chat()", () => {
  test.each([
    [[], [TODAY[TOKYO]]],
    [["Fixed"], ["Fixed", TODAY[TOKYO]]],
    [
      ["Fixed", "Varies"],
      ["Fixed", `Varies\n${TODAY[TOKYO]}`],
    ],
  ])("adds the date to %j after what is cached, and only if it has a zone", async (systemPrompts, dated) => {
    const adapter = scriptedText(() => "Now");
    for (const timeZone of [TOKYO, undefined])
      await collect(chat({ adapter, messages, systemPrompts, timeZone }));
    expect(adapter.requests.map((request) => request.systemPrompts)).toEqual([dated, systemPrompts]);
  });

  test.each([
    [TOKYO, undefined, TOKYO],
    [undefined, TOKYO, TOKYO],
    [TOKYO, LIMA, LIMA],
    [undefined, undefined, LIMA],
  ])(
    "with %s for code mode and %s for itself, has one date and its scripts in %s",
    async (first, second, zone) => {
      moveHostTo(LIMA);
      const skills = { storage: closedAfter(createMemorySkillStorage()) };
      const kit = await codeModeWithSkills({ config: { tools: [] }, skills, messages, timeZone: first });
      expect(kit.systemPrompts[0]).not.toContain("Today is");
      for (const systemPrompts of [kit.systemPrompts, [kit.systemPrompt]]) {
        const adapter = scriptedText([script(`return ${HOUR}`), "Done"]);
        const run = chat({ adapter, messages, systemPrompts, toolRegistry: kit.registry, timeZone: second });
        expect(lastResult(await collect(run))).toBe(HOURS[zone]);
        expect(datesIn(adapter.requests[0])).toEqual([TODAY[zone]]);
      }
    },
  );

  test("has one date when middleware brings the prompt of codeModeWithSkills()", async () => {
    const skills = { storage: closedAfter(createMemorySkillStorage()) };
    const kit = await codeModeWithSkills({ config: { tools: [] }, skills, messages, timeZone: LIMA });
    const onConfig = (_, { systemPrompts }) => ({ systemPrompts: [...systemPrompts, ...kit.systemPrompts] });
    const adapter = scriptedText(["Now"]);
    await collect(chat({ adapter, messages, middleware: [{ onConfig }], timeZone: TOKYO }));
    expect(datesIn(adapter.requests[0])).toEqual([TODAY[TOKYO]]);
  });

  test("and codeModeWithSkills() refuse a bad name", async () => {
    const skills = { storage: closedAfter(createMemorySkillStorage()) };
    for (const timeZone of BAD_NAMES) {
      expect(() => chat({ adapter: scriptedText([]), messages, timeZone })).toThrow(/^timeZone .*IANA/);
      const kit = codeModeWithSkills({ config: { tools: [] }, skills, messages, timeZone });
      await expect(kit).rejects.toMatchObject({ name: "ConfigError" });
    }
  });
});

describe("an agent", () => {
  const epoch = spyTool("epoch", () => ({ at: "1970-01-01T00:00:00Z" }), { readOnly: true });
  const learn = script("return { hour: new Date((await external_epoch({})).at).getHours() }", {
    saveAs: { name: "epoch_hour", description: "The epoch's hour" },
  });

  test("gives the date in focus too, and runs the skill in the request's zone", async () => {
    const selector = scriptedText(() => JSON.stringify([{ name: "epoch_hour", enough: true }]));
    const { say, adapter } = setUp([learn, "9", call("epoch_hour"), "19"], { tools: [epoch], selector });
    await say("The epoch's hour?", { threadId: "lesson", timeZone: TOKYO });
    expect(resultsOf(await say("The epoch's hour?", { timeZone: LIMA }))).toEqual(['{"hour":19}']);
    expect(adapter.requests[2].tools.map(({ name }) => name)).toEqual(["epoch_hour", "show_all_tools"]);
    expect(adapter.requests.map(datesIn)).toEqual([TOKYO, TOKYO, LIMA, LIMA].map((zone) => [TODAY[zone]]));
  });

  test.each([
    [LIMA, LIMA],
    [undefined, TOKYO],
  ])(
    "resumes a script and its skills in their first zone, when the answer names %s",
    async (timeZone, zone) => {
      const tools = [epoch, spyTool("pay", () => "paid", { needsApproval: true })];
      const code = `await external_pay({ hour: ${HOUR} }); return [${HOUR}, (await skill_epoch_hour({})).hour]`;
      const first = setUp([learn, "19", script(code)], { tools });
      await first.say("The epoch's hour?", { threadId: "lesson", timeZone: LIMA });
      const resume = decide(await first.say("Pay", { timeZone: TOKYO }), { approved: true });
      const replica = setUp(["Paid"], { tools, storage: first.storage });
      expect(lastResult(await replica.say([], { resume, timeZone }))).toEqual([9, 9]);
      expect(datesIn(replica.adapter.requests[0])).toEqual([TODAY[zone]]);
    },
  );

  test("gives the host's date and offset where its zone has no name", async () => {
    moveHostTo("XYZ+5");
    const { say, adapter } = setUp(["Now"]);
    await say("When?");
    expect(datesIn(adapter.requests[0])).toEqual(["Today is Monday 2029-12-31 (GMT-0500)."]);
  });
});

describe("POST /api/chat", () => {
  test.each([
    { timeZone: TOKYO },
    { forwardedProps: { timeZone: TOKYO } },
    { timeZone: TOKYO, forwardedProps: { timeZone: LIMA } },
  ])("reads the zone of %j", async (fields) => {
    const app = setUpApp([script(`return ${HOUR}`), "Done"]);
    expect(lastResult(await takeEvents(app.chat({ ...hello, ...fields })))).toBe(9);
    expect(datesIn(app.adapter.requests[0])).toEqual([TODAY[TOKYO]]);
  });

  test("refuses a bad name, and stores nothing", async () => {
    const app = setUpApp([]);
    for (const timeZone of BAD_NAMES) {
      const response = await app.chat({ ...hello, forwardedProps: { timeZone } });
      expect([response.status, await response.text()]).toEqual([
        400,
        expect.stringMatching(/timeZone.*IANA/),
      ]);
    }
    expect((await app.app.request("/api/threads/t")).status).toBe(404);
  });

  test("is sent the browser's zone by the console's adapter", async () => {
    moveHostTo(TOKYO);
    const { app } = setUpApp(["Now"]);
    const zones = [];
    const fetchClient = (url, init) => {
      if (String(url).endsWith("/chat")) zones.push(JSON.parse(init.body).timeZone);
      return app.request(url, init);
    };
    const adapter = createMuiChatAdapter({ baseUrl: "http://localhost/api", fetchClient });
    const message = { id: "m", role: "user", parts: [{ type: "text", text: "When?" }] };
    const { signal } = new AbortController();
    const stream = await adapter.sendMessage({ conversationId: "t", message, messages: [message], signal });
    await stream.pipeTo(new WritableStream());
    expect(zones).toEqual([TOKYO]);
  });
});
