import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { createCodeMode } from "../../dist/index.js";
import { figure, printTable, quantile } from "../measure.js";
import { toTools } from "./arms.js";

/** Resident megabytes of this process and its children. */
function memory() {
  globalThis.gc();
  const rows = execFileSync("ps", ["-A", "-ww", "-o", "ppid=,rss=,args="], { encoding: "utf8" }).split("\n");
  const children = rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([parent]) => Number(parent) === process.pid);
  const kilobytes = children.filter((row) => row[2] !== "ps").reduce((sum, [, rss]) => sum + Number(rss), 0);
  return { total: (kilobytes * 1024 + process.memoryUsage.rss()) / 2 ** 20, processes: children.length - 1 };
}

function scripts(handlers, config) {
  const { tool } = createCodeMode({ tools: toTools(handlers), ...config });
  return (typescriptCode) => tool.execute({ typescriptCode });
}

async function waiting(count) {
  let [arrived, release] = [0, undefined];
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const run = scripts({
    slow: ({ id }) => {
      arrived++;
      return released.then(() => id);
    },
  });
  await run("1");
  const before = memory().total;
  const runs = Array.from({ length: count }, (_, id) => run(`return await external_slow({ id: ${id} })`));
  while (arrived < count) await sleep(10);
  const each = (memory().total - before) / count;
  release();
  const finished = (await Promise.all(runs)).filter(({ result }, id) => result === id).length;
  return [
    `${count} scripts waiting at once`,
    `${finished} finished; ${figure(each)} MB each`,
    "All finish; at most 2 MB each",
  ];
}

const OVER_A_LIMIT = [
  ["TimeoutError", "for (;;) {}"],
  ["MemoryLimitError", "const kept = []; for (;;) kept.push(new Uint8Array(2 ** 20).fill(1))"],
  ["StackOverflowError", "const d = (n) => d(n + 1) + 1; d(0)"],
  ["CallLimitError", "for (;;) external_get({ id: 1 })"],
  ["ValueLimitError", "return 'x'.repeat(2 ** 21)"],
];
const STUCK = ["TimeoutError", "Array.prototype.indexOf.call({ length: 2 ** 40 }, 1)"];

async function soak(count) {
  const handlers = { get: async ({ id }) => id };
  const limits = { memoryLimit: 32, maxCalls: 50, maxValueBytes: 2 ** 20 };
  const [run, runBriefly] = [scripts(handlers, limits), scripts(handlers, { ...limits, timeout: 20 })];
  const samples = [];
  for (let n = 1; n <= count; n++) {
    if (n % 20 === 0) {
      const [name, source] = n % 1000 === 500 ? STUCK : OVER_A_LIMIT[(n / 20) % OVER_A_LIMIT.length];
      assert.equal(
        (await (name === "TimeoutError" ? runBriefly : run)(`${source} // ${n}`)).error.name,
        name,
      );
    } else assert.equal((await run(`return await external_get({ id: ${n} })`)).result, n);
    if (n % (count / 5) === 1 && n > 1) samples.push(memory());
  }
  samples.push(memory());
  const sizes = samples.map(({ total, processes }) => `${Math.round(total)} (${processes})`).join(", ");
  return [
    `${count} scripts, one in twenty over a limit`,
    `All as expected; MB (processes) after each fifth: ${sizes}`,
    "No crash; flat",
  ];
}

async function neighbours() {
  const handlers = { slow: ({ id }) => sleep(id, id) };
  const [run, runHog] = [scripts(handlers), scripts(handlers, { timeout: 1000 })];
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  const delays = [];
  stalls.enable();
  for (let round = 0; round < 10; round++) {
    const began = performance.now();
    const others = Array.from({ length: 8 }, async () => {
      assert.equal((await run("return await external_slow({ id: 50 })")).result, 50);
      return performance.now() - began - 50;
    });
    const hog = runHog(STUCK[1]);
    delays.push(Math.max(...(await Promise.all(others))));
    assert.equal((await hog).error.name, "TimeoutError");
  }
  stalls.disable();
  const held = `held up ${figure(quantile(delays, 0.5))} ms, at worst ${figure(quantile(delays, 1))}`;
  return [
    "Neighbours of a stuck script",
    `${held}; longest host stall ${figure(stalls.max / 1e6)} ms`,
    "A fraction of a second",
  ];
}

export async function measureEndurance() {
  printTable([["Work", "Result", "Target"], await waiting(200), await neighbours(), await soak(20_000)]);
}
