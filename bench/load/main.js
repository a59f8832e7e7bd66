import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { hasSqld, startSqld } from "../../test/support/sqld.js";
import { describeMachine, printTable } from "../measure.js";
import { runFaults } from "./faults.js";
import { measureLoad } from "./load.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { kills: { type: "string", default: "50" }, seed: { type: "string", default: "1" } },
});
const isWanted = (part) => positionals.length === 0 || positionals.includes(part);

const directory = mkdtempSync(join(tmpdir(), "skillwright-load-"));
const sqld = hasSqld ? await startSqld() : undefined;
const file = `file:${join(directory, "data.db")}`;
const faults = [];
console.log(describeMachine());
try {
  if (isWanted("load")) faults.push(...(await measureLoad({ file, ...(sqld && { sqld: sqld.url }) })));
  if (isWanted("faults")) {
    const [kills, seed] = [Number(values.kills), Number(values.seed)];
    const run = await runFaults({ database: sqld?.url ?? file, directory, kills, seed });
    console.log(
      `\nTwo replicas on ${sqld ? "sqld" : "a file"}, with the seed ${seed}. The model is scripted.`,
    );
    printTable([
      ["Kills", "Requests", "Interrupted", "Reported as unknown", "Side effects", "Repeated or lost"],
      [kills, run.requests, run.interrupted, run.unknown, run.sideEffects, run.faults.length],
    ]);
    faults.push(...run.faults);
  }
} finally {
  await sqld?.close();
  rmSync(directory, { recursive: true, force: true });
}
for (const fault of faults.slice(0, 20)) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
