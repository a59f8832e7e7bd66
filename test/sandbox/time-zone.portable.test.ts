import { execFileSync } from "node:child_process";
import { createQuickJSIsolateDriver } from "skillwright";
import { describe, expect, it } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { deferred, spyTool } from "../support/scripts.ts";

const runIn = (timeZone, source, config = {}) =>
  new ScriptRunner({ tools: [], ...config }, { timeZone }).run({ source });
const resultIn = async (...args) => {
  const { outcome } = await runIn(...args);
  return outcome.error ?? JSON.parse(outcome.value);
};

/** Reads, makes, parses and changes dates at each half hour of the days around a change of the clocks. */
const aroundChange = (day) => `(() => {
  const rows = [];
  for (let step = -60; step < 100; step++) {
    const time = Date.parse("${day}") + step * 30 * 60000, d = new Date(time), iso = d.toISOString();
    const [y, m, day, h, min] = iso.split(/\\D/).map(Number), text = m + "/" + day + "/" + y + " " + iso.slice(11, 16);
    rows.push([
      iso, d.getFullYear(), d.getMonth(), d.getDate(), d.getDay(), d.getHours(), d.getMinutes(), d.getTimezoneOffset(),
      d.toString().slice(0, 33), d.toDateString(),
      +new Date(y, m - 1, day, h, min), +new Date(iso.slice(0, 16)), Date.parse(text), +new Date(iso.slice(0, 10)),
      Date.parse(iso.slice(0, 19) + "-05:00"), Date.parse(text + " GMT+0100"),
      new Date(time).setHours(0, 0, 0, 0), new Date(time).setDate(d.getDate() + 1), new Date(time).setMinutes(90),
      new Date(time).setSeconds(1), new Date(time).setMilliseconds(1), new Date(0).setFullYear(y, m - 1, day),
      new Date(time).setMonth(m), new Date(time).setYear(99),
    ].join());
  }
  const invalid = () => new Date(NaN);
  return [...rows, [invalid().setHours(1), invalid().setFullYear(2020), new Date(0).setHours(), +new Date(99, 0),
    +new Date(2020, NaN), +new Date("no"), +new Date(8.64e15), new Date(8.64e15).getDay()].join()];
})()`;

describe("a script in a time zone", () => {
  it.each([
    ["America/New_York", "2024-03-10", "2024-11-03"],
    ["Europe/London", "2024-03-31", "2024-10-27"],
    ["Australia/Lord_Howe", "2024-04-06", "2024-10-05"],
    // One skipped a midnight, and the other a whole day.
    ["America/Sao_Paulo", "2017-10-15", "2018-02-18"],
    ["Pacific/Apia", "2011-12-30", "2012-03-31"],
  ])("handles dates as Node does with TZ=%s", async (TZ, ...days) => {
    const code = `[${days.map(aroundChange)}].flat()`;
    const env = { PATH: process.env.PATH, TZ };
    const expected = execFileSync("node", ["-p", `JSON.stringify(${code})`], { env, encoding: "utf8" });
    expect(await resultIn(TZ, `return ${code}`)).toEqual(JSON.parse(expected));
  });

  it("formats dates there, unless it names another zone", async () => {
    const code = `const d = new Date(0), time = { timeStyle: "short" };
      return [d.toLocaleTimeString("en-GB"), d.toLocaleDateString("en-GB"), [d].toLocaleString("en-GB", time),
        new Intl.DateTimeFormat("en-GB", time).format(d), Intl.DateTimeFormat().resolvedOptions().timeZone,
        d.toLocaleString("en-GB", { ...time, timeZone: "UTC" })]`;
    expect(await resultIn("America/Lima", code)).toEqual([
      "19:00:00",
      "31/12/1969",
      "19:00",
      "19:00",
      "America/Lima",
      "00:00",
    ]);
    expect(await resultIn("Asia/Tokyo", code)).toEqual([
      "09:00:00",
      "01/01/1970",
      "09:00",
      "09:00",
      "Asia/Tokyo",
      "00:00",
    ]);
  });

  it("keeps it while scripts in other zones use the same engine", async () => {
    const all = deferred();
    const meet = spyTool("meet", () => (meet.calls.length === 3 ? all.resolve() : all.promise));
    const config = { tools: [meet], driver: createQuickJSIsolateDriver({ isolation: "inline" }) };
    const code =
      "const hour = () => new Date(0).getHours(); return [hour(), await external_meet().then(hour)]";
    const results = ["Asia/Tokyo", "UTC", "America/Lima"].map((zone) => resultIn(zone, code, config));
    expect((await Promise.all(results)).flat()).toEqual([9, 9, 0, 0, 19, 19]);
  });
});

describe("a recording", () => {
  const source = "return new Date(0).getTimezoneOffset()";
  const elsewhere = new ScriptRunner({ tools: [] }, { timeZone: "America/Lima" });
  const recordingIn = async (zone) => ({ ...(await runIn(zone, source)).script, calls: [] });

  it("gives its zone to a dry run of the same code, or of other code", async () => {
    const recording = await recordingIn("Asia/Tokyo");
    for (const code of [source, `${source} + 0`])
      expect(await elsewhere.dryRun({ source: code }, recording)).toEqual({ value: "-540" });
  });

  it("holds the host's zone if none was given, and replays there if it holds none", async () => {
    const { timeZone, ...older } = await recordingIn(undefined);
    expect(timeZone).toBe(Intl.DateTimeFormat().resolvedOptions().timeZone);
    expect(await elsewhere.dryRun({ source }, older)).toEqual({
      value: `${new Date(0).getTimezoneOffset()}`,
    });
  });

  it("fails clearly where its zone is not known", async () => {
    const recording = { ...(await recordingIn("UTC")), timeZone: "Mars/Olympus" };
    expect((await elsewhere.dryRun({ source }, recording)).error).toMatchObject({
      name: "ReplayError",
      message: expect.stringContaining("Mars/Olympus"),
    });
  });
});
