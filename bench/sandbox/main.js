import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describeMachine } from "../measure.js";

const parts = {
  speed: async () => (await import("./speed.js")).measureSpeed(),
  journal: async () => (await import("./speed.js")).measureJournal(),
  endurance: async () => (await import("./endurance.js")).measureEndurance(),
};

const [part] = process.argv.slice(2);
if (part) {
  await parts[part]();
  // A peer's workers would keep the process alive.
  process.exit();
}

console.log(describeMachine());
// Each part has a process of its own, so that one's memory is not counted in the next.
for (const name of Object.keys(parts)) {
  execFileSync(process.execPath, ["--expose-gc", fileURLToPath(import.meta.url), name], { stdio: "inherit" });
}
