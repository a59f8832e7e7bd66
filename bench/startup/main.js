/** The CPU time that a new process spends on importing a package, beyond that of a process that imports nothing. */
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { describeMachine, figure, printTable, quantile } from "../measure.js";

const { values } = parseArgs({ options: { rounds: { type: "string", default: "21" } } });
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new Error("--rounds must be a whole number from 1 up.");

const ARMS = [
  [],
  ["ai"],
  ["skillwright"],
  // `ai` loads all of Zod, and skillwright has the part that it needs built in.
  ["skillwright", "zod"],
  ["skillwright", "skillwright/storage"],
  ["skillwright", "skillwright/storage", "skillwright/server"],
  ["skillwright/client"],
];

/** Counts every thread, and whatever goes on after the import has resolved. */
function cpuToImport(names) {
  const program = `${names.map((name) => `import "${name}";`).join("")}
    process.on("exit", () => process.stdout.write(JSON.stringify(process.cpuUsage())));`;
  const output = execFileSync(process.execPath, ["--input-type=module", "--eval", program], {
    cwd: fileURLToPath(new URL("../..", import.meta.url)),
    // Without NODE_OPTIONS and the like, which would add their own work.
    env: {},
  });
  const { user, system } = JSON.parse(output);
  return (user + system) / 1000;
}

// The arms take turns, so that a busy moment falls on all of them. The first round only warms the file cache.
const samples = Array.from({ length: rounds + 1 }, () => ARMS.map(cpuToImport)).slice(1);
const [empty, ...medians] = ARMS.map((_, arm) =>
  quantile(
    samples.map((round) => round[arm]),
    0.5,
  ),
);
const costs = medians.map((median) => median - empty);

console.log(`${describeMachine()}\nAn empty process takes ${figure(empty)} ms of CPU.`);
printTable([
  ["Import", "CPU, ms", "Against `ai`"],
  ...ARMS.slice(1).map((names, arm) => [
    names.map((name) => `\`${name}\``).join(", "),
    figure(costs[arm]),
    (costs[arm] / costs[0]).toFixed(2),
  ]),
]);
