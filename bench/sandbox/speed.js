import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createLibSQLSkillStorage } from "../../dist/storage.js";
import { compare, figure, printTable } from "../measure.js";
import { freshContext, journalled, skillwright, vercelRun } from "./arms.js";

const makeRows = (count) =>
  Array.from({ length: count }, (_, id) => ({
    id,
    customer: `customer-${id % 997}`,
    email: `customer-${id % 997}@example.com`,
    status: id % 3 ? "paid" : "open",
    amount: id % 100,
  }));
const tables = { 10000: makeRows(10_000), 100000: makeRows(100_000) };

export const handlers = {
  get: async ({ id }) => ({ id, value: id * 2 }),
  rows: async ({ id }) => tables[id],
};

/**
 * Each script holds the number `n`, so no two runs have the same source, and each result is checked. They have no
 * types, which `run` cannot strip on Node 20; skillwright parses them as TypeScript all the same.
 */
export const short = {
  source: (n) => `const ids = [1, 2, 3, 4, ${n}];
    const items = await Promise.all(ids.map((id) => external_get({ id })));
    return items.reduce((sum, item) => sum + item.value, 0);`,
  expected: (n) => 20 + 2 * n,
};
export const sequential = {
  source: (n) => `let sum = ${n};
    for (let id = 0; id < 200; id++) sum += (await external_get({ id })).value;
    return sum;`,
  expected: (n) => n + 39_800,
};
export const summing = (count) => ({
  source: (n) => `const rows = await external_rows({ id: ${count} });
    return rows.reduce((sum, row) => sum + row.amount, ${n});`,
  expected: (n) => n + count * 49.5,
});
export const computing = {
  source: (n) => `let x = 0; for (let i = 0; i < 2e6; i++) x = (x + i * i) % 1000003; return x + ${n};`,
  expected: (n) => n + squares,
};
const squares = Array.from({ length: 2e6 }).reduce((x, _, i) => (x + i * i) % 1_000_003, 0);

export const timed = (run, workload) => async (n) =>
  assert.equal(await run(workload.source(n)), workload.expected(n));
const megabytes = (count) => figure(JSON.stringify(tables[count]).length / 1e6);

export async function measureSpeed() {
  const arms = { ours: skillwright(handlers), run: vercelRun(handlers), fresh: freshContext(handlers) };
  const across = (workload, counts, names = Object.keys(arms)) =>
    compare(Object.fromEntries(names.map((name) => [name, timed(arms[name], workload)])), counts);

  const results = [
    // This comes first, before anything has warmed the process or its sandboxes.
    ["A short script, a process's first 500", await across(short, { perRound: 50, rounds: 10, warmUps: 0 })],
    ["The same, once warm", await across(short, { perRound: 600 })],
    ["200 sequential calls", await across(sequential, { perRound: 15 })],
  ];
  const small = await across(summing(10_000), { perRound: 8 });
  const large = await across(summing(100_000), { perRound: 2 }, ["ours", "run"]);
  results.push(
    [`Summing ${megabytes(10_000)} MB, 10,000 rows`, small],
    [`Summing ${megabytes(100_000)} MB, 100,000 rows`, large],
    ["Two million loop steps", await across(computing, { perRound: 2 })],
  );
  printTable([
    ["Work", "skillwright, ms", "`run`, ms", "Fresh context, ms", "Faster than `run`"],
    ...results.map(([work, { ours, run, fresh }]) => [
      work,
      figure(ours),
      figure(run),
      fresh ? figure(fresh) : "not run",
      `${figure(run / ours)}×`,
    ]),
  ]);

  const withTools = (count) => {
    const others = Array.from({ length: count - 1 }, (_, index) => [`other${index}`, handlers.get]);
    return timed(skillwright({ get: handlers.get, ...Object.fromEntries(others) }), short);
  };
  const catalogue = await compare({ few: withTools(10), many: withTools(300) }, { perRound: 600 });
  const jitted = (source) => new Function(source)();
  const cpu = await compare(
    { ours: timed(arms.ours, computing), jit: timed(jitted, computing) },
    { perRound: 2 },
  );
  printTable([
    ["Cost of", "Against", "Ratio"],
    ["100,000 rows", "10,000 rows", figure(large.ours / small.ours)],
    ["300 tools", "10 tools", figure(catalogue.many / catalogue.few)],
    ["Two million loop steps", "The host's JIT, with no sandbox", figure(cpu.ours / cpu.jit)],
  ]);
}

export async function measureJournal() {
  const folder = mkdtempSync(join(tmpdir(), "skillwright-bench-"));
  const storage = createLibSQLSkillStorage({ url: `file:${join(folder, "bench.db")}` });
  const [reads, writes] = [
    await journalled(handlers, storage, true),
    await journalled(handlers, storage, false),
  ];
  const row = async (work, workload, perRound) => {
    const times = await compare(
      { reads: timed(reads, workload), writes: timed(writes, workload) },
      { perRound },
    );
    return [work, figure(times.reads), figure(times.writes)];
  };
  printTable([
    ["With the journal in a libSQL file", "`readOnly` tools, ms", "Tools with side effects, ms"],
    await row("A short script with five parallel calls", short, 100),
    await row("200 sequential calls", sequential, 3),
  ]);
  await storage.close();
  rmSync(folder, { recursive: true });
}
