import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { startCountingProxy } from "../../test/support/counting-proxy.js";
import { startProgram } from "../../test/support/replica.js";
import { hasSqld, startSqld } from "../../test/support/sqld.js";
import { describeMachine, figure, printTable, quantile } from "../measure.js";
import { bareSdk, openAgent, QUESTION, say, sayScript } from "./agent.js";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { statements: { type: "boolean" } },
});
const directory = mkdtempSync(join(tmpdir(), "skillwright-turns-"));
const { url: modelUrl, close: stopModel } = await startProgram(
  fileURLToPath(new URL("model.js", import.meta.url)),
  {},
);
const newFile = () => `file:${join(directory, `${crypto.randomUUID()}.db`)}`;

/** Milliseconds of this process's CPU, on all its threads. */
async function cpuOf(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** Each arm's CPU for one call, as the median of rounds. Arms take turns, and the first third of the rounds warm up. */
async function compareCpu(arms, { rounds, perRound }) {
  const times = arms.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, work] of arms.entries()) {
      const total = await cpuOf(async () => {
        for (let count = 0; count < perRound; count++) await work();
      });
      if (round >= rounds / 3) times[index].push(total / perRound);
    }
  }
  return times.map((all) => quantile(all, 0.5));
}

async function streaming() {
  const rows = [];
  for (const model of ["burst", "paced"]) {
    for (const hasSelector of [false, true]) {
      const agent = await openAgent({ database: newFile(), modelUrl, model, hasSelector });
      const ask = bareSdk(modelUrl, model);
      const [ours, bare] = await compareCpu(
        [() => agent.run({ messages: say(QUESTION) }), () => ask(say(QUESTION))],
        { rounds: 9, perRound: model === "paced" ? 10 : 30 },
      );
      await agent.close();
      rows.push([model, hasSelector ? "yes" : "no", ...[ours, bare, ours / bare].map(figure)]);
    }
  }
  printTable([["100 chunks", "Selector", "Agent, ms of CPU", "Bare SDK", "Ratio"], ...rows]);
}

const SCRIPTS = {
  "that reads": "return (await external_orders({ id: 7 })).length;",
  "with a side effect": "return external_mail({ id: 7 });",
};

async function requests() {
  if (!hasSqld) return console.log("\nThere is no sqld for this platform, so its requests are not counted.");
  const sqld = await startSqld();
  const proxy = await startCountingProxy(sqld.url);
  const rows = [];
  try {
    for (const hasSelector of [false, true]) {
      const agent = await openAgent({ database: proxy.url, modelUrl, model: "short", hasSelector });
      async function count(threadId, code) {
        proxy.requests.length = 0;
        await agent.run({ threadId, messages: sayScript(code) });
        // What a turn leaves to the background counts too.
        await sleep(150);
        return [...proxy.requests];
      }
      for (const [name, code] of Object.entries(SCRIPTS)) {
        const samples = [];
        while (samples.length < 7) {
          const threadId = crypto.randomUUID();
          samples.push([await count(threadId, code), await count(threadId, code)]);
        }
        // The median leaves out the process's first turn, and any that was slow enough to renew its lease.
        const turns = [0, 1].map(
          (turn) => samples.map((pair) => pair[turn]).sort((a, b) => a.length - b.length)[3],
        );
        rows.push([name, hasSelector ? "yes" : "no", ...turns.map(({ length }) => length)]);
        if (flags.statements)
          console.dir(
            turns.map((turn) => turn.map(summarize)),
            { depth: 3 },
          );
      }
      await agent.close();
    }
  } finally {
    proxy.close();
    await sqld.close();
  }
  printTable([["A script", "Selector", "Requests to sqld, first turn", "Later turn"], ...rows]);
}

const summarize = ({ statements }) =>
  statements
    .flatMap((sql) => /^(\w+).*?(?:from|into|) "(\w+)"(?: |$)/s.exec(sql)?.slice(1).join(" ") ?? [])
    .join(", ");

const historyOf = (length) =>
  Array.from({ length }, (_, index) => ({
    role: index % 2 === 0 ? "user" : "assistant",
    content: `Message ${index} is about as long as a short sentence in a chat would be.`,
  }));

/** The SDK's cost for the messages that the model is sent is measured beside each turn, and taken off. */
async function longThreads() {
  const rows = [];
  const ask = bareSdk(modelUrl, "short");
  // By default all 5,000 messages fit. The smaller context takes about 100, so that both threads send the same.
  for (const [contextTokens, sent] of [
    [undefined, 5000],
    [3500, 100],
  ]) {
    const agent = await openAgent({ database: newFile(), modelUrl, model: "short", contextTokens });
    const arms = [];
    for (const length of [100, 5000]) {
      // Turns are spread over several threads, which so stay close to their length.
      const threadIds = Array.from({ length: length === 100 ? 20 : 2 }, () => crypto.randomUUID());
      for (const threadId of threadIds)
        await agent.run({ threadId, messages: [...historyOf(length - 2), ...say(QUESTION)] });
      const history = historyOf(Math.min(length, sent));
      let turns = 0;
      arms.push(
        () => agent.run({ threadId: threadIds[turns++ % threadIds.length], messages: say(QUESTION) }),
        () => ask(history),
      );
    }
    const [short, shortSdk, long, longSdk] = await compareCpu(arms, { rounds: 9, perRound: 15 });
    await agent.close();
    const beyond = [short - shortSdk, long - longSdk];
    rows.push([contextTokens ?? "default", ...[...beyond, beyond[1] / beyond[0]].map(figure)]);
  }
  printTable([["contextTokens", "100 messages, ms of CPU beyond the SDK's", "5,000", "Ratio"], ...rows]);
}

/** Wall time too, because a replay runs in the sandbox's process. */
async function approvals() {
  const agent = await openAgent({ database: newFile(), modelUrl, model: "short" });
  async function startLoop() {
    const threadId = crypto.randomUUID();
    const code = "for (let id = 0; id < 1000; id++) await external_refund({ id });";
    let outcome = await agent.run({ threadId, messages: sayScript(code) });
    return async () => {
      const [{ id: interruptId }] = outcome.interrupts;
      const resume = [{ interruptId, status: "resolved", payload: { approved: true } }];
      const began = performance.now();
      const cpu = await cpuOf(async () => {
        outcome = await agent.run({ threadId, messages: [], resume });
      });
      return { cpu, wall: performance.now() - began };
    };
  }
  // Two loops take turns over the 40 approvals up to their marks, so that both are measured warm, and at the same time.
  const loops = [];
  for (const mark of [1000, 100]) {
    const approve = await startLoop();
    for (let count = 0; count < mark - 40; count++) await approve();
    loops.unshift({ approve, times: [] });
  }
  for (let count = 0; count < 40; count++)
    for (const { approve, times } of loops) times.push(await approve());
  await agent.close();
  const row = (name, key) => {
    const [early, late] = loops.map(({ times }) =>
      quantile(
        times.map((time) => time[key]),
        0.5,
      ),
    );
    return [name, ...[early, late, late / early].map(figure)];
  };
  printTable([["An approval, ms", "100th", "1,000th", "Ratio"], row("Host CPU", "cpu"), row("Wall", "wall")]);
}

console.log(describeMachine());
try {
  for (const [name, measure] of Object.entries({ streaming, requests, threads: longThreads, approvals }))
    if (positionals.length === 0 || positionals.includes(name)) await measure();
} finally {
  await stopModel();
  rmSync(directory, { recursive: true, force: true });
}
