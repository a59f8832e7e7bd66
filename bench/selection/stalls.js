/** How long search holds the event loop in a large library: `CORPUS_DIR=… npm run bench:stalls [-- --skills 100000 --keep file.db]`. */
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { createClient } from "@libsql/client";
import { codeModeWithSkills } from "../../dist/index.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { createLibSQLSkillStorage } from "../../dist/storage.js";
import { describeMachine, figure, printTable } from "../measure.js";
import { loadSealTools } from "./datasets.js";
import { createLibrary } from "./library.js";

const TARGET = 50;
/** Ends every description, so that some words match the whole library. */
const COMMON = "Returns the current records of a customer account as a sorted list.";

const { values } = parseArgs({
  options: { skills: { type: "string", default: "100000" }, keep: { type: "string" } },
});
const size = Number(values.skills);
const { tools, cases } = loadSealTools();
const folder = mkdtempSync(join(tmpdir(), "skillwright-bench-"));
const file = values.keep ?? join(folder, "skills.db");
const url = pathToFileURL(file).href;

async function execute(...statements) {
  const client = createClient({ url });
  await client.batch(statements, "write");
  client.close();
}

/** Saves the tools as skills, and fills the library with numbered copies in SQL, which is far quicker. */
async function seed() {
  const described = tools.map((tool) => ({ ...tool, description: `${tool.description}. ${COMMON}` }));
  const { storage } = await createLibrary(described.slice(0, size), createLibSQLSkillStorage({ url }));
  await storage.close();
  const same = `tenant, version, skill_id, hash, body_hash, verified, has_served, created_at, saved_at, description,
    usage_hints, depends_on, input_schema, output_schema, code, examples`;
  await execute(
    `with recursive copies(n) as (select ${tools.length} union all select n + 1 from copies where n + 1 < ${size})
      insert into skill_versions (name, ${same}) select substr(name, 1, 45) || '_' || n, ${same}
      from copies cross join skill_versions on id = n % ${tools.length} + 1 where n < ${size}`,
    "insert or ignore into skills select tenant, name, id, id from skill_versions",
    "insert or ignore into skill_statuses (tenant, version_id, used_at) select tenant, id, saved_at from skill_versions",
  );
}

/** The longest time between two turns of the event loop, by the clock and in the CPU time of all the process's threads. */
async function watch(label, work) {
  const read = () => {
    const { user, system } = process.cpuUsage();
    return [performance.now(), (user + system) / 1000];
  };
  const [start] = read();
  let [stall, busy, last, isDone] = [0, 0, read(), false];
  const done = nextTurn()
    .then(work)
    .finally(() => {
      isDone = true;
    });
  while (!isDone) {
    await nextTurn();
    const now = read();
    stall = Math.max(stall, now[0] - last[0]);
    // On a busy machine the clock runs on while the process waits for a core.
    busy = Math.max(busy, Math.min(now[0] - last[0], now[1] - last[1]));
    last = now;
  }
  await done;
  return [label, figure(last[0] - start), figure(stall), figure(busy), stall <= TARGET ? "yes" : "no"];
}

if (!existsSync(file)) await seed();
await execute(`update skill_statuses set used_at = ${Date.now()}`);
const storage = createLibSQLSkillStorage({ url });
const adapter = scriptedText(() => "[]");
const ask = (content, library = storage) =>
  codeModeWithSkills({
    config: { tools: [] },
    adapter,
    skills: { storage: library },
    messages: [{ role: "user", content }],
  });
const queries = cases.map(({ query }) => query);
const words = [...new Set(queries.join(" ").match(/[a-z]{6,}/g))];
const mistyped = `${words.join("q ")} `.repeat(200).slice(0, 1e6);

try {
  // A request to an empty library first, so that loading code is not put down to search.
  await ask("Hello", storage.as({ tenant: "empty", subject: "nobody" }));
  const rows = [
    await watch("The first request, which builds the index", () => ask(queries[0])),
    await watch("A later request", () => ask(queries[1])),
    await watch("30 requests as one", () => ask(queries.slice(0, 30).join(" "))),
    await watch("30 sentences of words that every skill has", () => ask(`${COMMON} `.repeat(30))),
    await watch("Only stop words", () => ask("of the a as")),
    await watch("A megabyte of mistyped words", () => ask(mistyped)),
    await watch("50 searches at once", () =>
      Promise.all(queries.slice(0, 50).map((query) => storage.search(query))),
    ),
    await watch("A search for 5,000 results", () => storage.search(COMMON, { limit: 5000 })),
  ];
  await execute(
    `update skills set revision = revision + (select max(revision) from skills) where version_id % 10 = 0`,
  );
  rows.push(await watch("Catching up on a change to every tenth skill", () => ask(queries[2])));
  await execute("update skill_statuses set used_at = 0");
  rows.push(await watch("Every skill matches, and all are unused", () => ask(COMMON)));

  console.log(
    `${describeMachine()}\n${size} skills, ${Math.round(process.memoryUsage().heapUsed / 1e6)} MB of heap`,
  );
  printTable([
    ["Work", "ms in all", "Longest stall, ms", "The same, on a core", `At most ${TARGET}`],
    ...rows,
  ]);
} finally {
  await storage.close();
  rmSync(folder, { recursive: true });
}
