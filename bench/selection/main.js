/** How well search finds skills, and what a large library costs: `CORPUS_DIR=… npm run bench:selection [-- --json]`. */
import { describeMachine, figure, printTable } from "../measure.js";
import { loadMetatool, loadSealTools } from "./datasets.js";
import { largestSelectorPrompt, recallInTopFive, timeOfOneCall } from "./measures.js";
import { measureSureness } from "./sureness.js";

const atLeast = (measure, target, value) => ({
  measure,
  value,
  target,
  bound: "at least",
  met: value >= target,
});
const atMost = (measure, target, value) => ({
  measure,
  value,
  target,
  bound: "at most",
  met: value <= target,
});

const seal = loadSealTools();
const times = await timeOfOneCall(seal, [10, 10_000]);
const sureness = await measureSureness(loadMetatool({ served: [0, 10] }));
const rows = [
  atLeast("MetaTool, recall in the top 5", 0.7, await recallInTopFive(loadMetatool())),
  atLeast(
    "The same, after each skill has served 10 requests",
    0.85,
    await recallInTopFive(loadMetatool({ served: [0, 10] })),
  ),
  atLeast(`Seal-Tools (${seal.tools.length} skills), recall in the top 5`, 0.88, await recallInTopFive(seal)),
  atMost("Largest selector prompt with 1,000 skills, tokens", 1500, await largestSelectorPrompt(seal, 1000)),
  atMost(
    "Largest selector prompt with 10,000 skills, tokens",
    1500,
    await largestSelectorPrompt(seal, 10_000),
  ),
  atMost("A script that calls one skill, 10,000 skills against 10", 1.5, times[10_000] / times[10]),
];

if (process.argv.includes("--json")) {
  console.log(
    JSON.stringify({ machine: describeMachine(), rows, sureness, callMilliseconds: times }, undefined, 2),
  );
} else {
  console.log(describeMachine());
  const shown = (value) => (Number.isInteger(value) ? value : figure(value));
  printTable([
    ["Measure", "Result", "Target", "Met"],
    ...rows.map(({ measure, value, target, bound, met }) => [
      measure,
      shown(value),
      `${bound} ${target}`,
      met ? "yes" : "no",
    ]),
  ]);
  console.log(
    `\nThe script took ${figure(times[10])} ms with 10 skills, and ${figure(times[10_000])} ms with 10,000.`,
  );
  console.log(
    `Search spared the selector for ${figure(sureness.spared)} of MetaTool's requests, and was right in ${figure(sureness.right)} of those.`,
  );
  console.log(
    "No model ran. Tokens are o200k_base's, over Seal-Tools' queries, with its tools repeated to fill the library.",
  );
}
