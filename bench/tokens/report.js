import { figure, printTable } from "../measure.js";

const whole = (value) => Math.round(value).toLocaleString("en-US");
const percent = (value) => `${Math.round(value * 100)}%`;
const dollars = (value) => `$${value.toFixed(2)}`;

const ROWS = {
  "Total tokens": (arm) => whole(arm.totalTokens),
  Input: (arm) => whole(arm.inputTokens),
  Output: (arm) => whole(arm.outputTokens),
  "Cacheable share of input": (arm) => percent(arm.cacheableShare),
  "Strong model: tokens (calls)": ({ strong }) =>
    `${whole(strong.totalTokens)} (${whole(strong.modelCalls)})`,
  "Cheap model: tokens (calls)": ({ cheap }) => `${whole(cheap.totalTokens)} (${whole(cheap.modelCalls)})`,
  "Cost without caching": (arm) => dollars(arm.cost),
  "Cost with caching": (arm) => dollars(arm.costWithCache),
  "Tasks that reused a skill": (arm) => percent(arm.reuseRate),
  "Skills break even at task": (arm, name, { skills }) =>
    skills && !arm.breakEven ? (skills.breakEven[name] ?? "never") : "",
  Correct: (arm) => `${arm.correct} of ${arm.tasks}`,
};

export function printReport(workloads, { caption, prices }) {
  const priced = (tier) => `$${prices[tier].input} in and $${prices[tier].output} out (${tier})`;
  console.log(`${caption}\nPrices for a million tokens: ${priced("strong")}, ${priced("cheap")}.`);
  for (const [workload, arms] of Object.entries(workloads)) {
    const cells = (cell) => Object.entries(arms).map(([name, arm]) => cell(arm, name, arms));
    printTable([
      [workload, ...Object.keys(arms)],
      ...Object.entries(ROWS).map(([row, cell]) => [row, ...cells(cell)]),
    ]);
    printFamilies(arms);
  }
  const targets = targetsOf(workloads);
  if (targets.length > 0) printTable([["Measure of `skills`", "Target", "Result", ""], ...targets]);
}

function printFamilies(arms) {
  const families = Object.entries(Object.values(arms)[0].families);
  if (families.length < 2) return;
  const rows = families
    .sort(([, a], [, b]) => a.totalTokens / a.tasks - b.totalTokens / b.tasks)
    .map(([name, { tasks, toolCalls }]) => [
      name,
      [...new Set(toolCalls)].join("–"),
      ...Object.values(arms).map((arm) => whole(arm.families[name].totalTokens / tasks)),
    ]);
  printTable([["Mean tokens a task", "Tool calls", ...Object.keys(arms)], ...rows]);
}

function targetsOf({ "fan-out": fanOut = {}, "tau2-retail": tau2 = {} }) {
  const ratio = (arms, other, field = "totalTokens") => arms[other]?.[field] / arms.skills?.[field];
  const fewer = (measure, least, times) =>
    times > 0 && [
      measure,
      least > 1 ? `${least} times fewer` : "no more",
      times >= 1 ? `${figure(times)} times fewer` : `${figure(1 / times)} times more`,
      times >= least,
    ];
  const fixed = (fanOut.skills ?? tau2.skills)?.fixedTokens;
  return [
    fewer("fan-out, total tokens against `direct`", 20, ratio(fanOut, "direct")),
    fewer("fan-out, total tokens against `tanstack`", 1.5, ratio(fanOut, "tanstack")),
    fewer(
      "A repeated request, strong-model tokens against `codeMode`",
      2,
      ratio(fanOut, "codeMode", "strongTokensPerRepeat"),
    ),
    fewer("tau2-retail, total tokens against `direct`", 1, ratio(tau2, "direct")),
    fixed && ["Fixed prompt and built-in tool definitions", "800 tokens", `${fixed} tokens`, fixed <= 800],
  ]
    .filter(Boolean)
    .map(([measure, target, result, isMet]) => [measure, target, result, isMet ? "met" : "**missed**"]);
}
