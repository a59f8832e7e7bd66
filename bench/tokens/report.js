import { readFileSync, writeFileSync } from "node:fs";
import { usageError } from "../../dist/core/errors.js";
import { figure } from "../measure.js";

const whole = (value) => Math.round(value).toLocaleString("en-US");
const percent = (value) => `${Math.round(value * 100)}%`;
const dollars = (value) => `$${value.toFixed(2)}`;

/** The rows that are also given for the modes after the first. */
const LEADING_ROWS = {
  "Cost with caching": (arm) => dollars(arm.costWithCache),
  "Total tokens": (arm) => whole(arm.totalTokens),
};

const ROWS = {
  ...LEADING_ROWS,
  "Cost without caching": (arm) => dollars(arm.cost),
  "Output tokens": (arm) => whole(arm.outputTokens),
  "Cacheable share of input": (arm) => percent(arm.cacheableShare),
  "Strong model: tokens (calls)": ({ strong }) =>
    `${whole(strong.totalTokens)} (${whole(strong.modelCalls)})`,
  "Cheap model: tokens (calls)": ({ cheap }) => `${whole(cheap.totalTokens)} (${whole(cheap.modelCalls)})`,
  "Tasks that reused a skill": (arm) => percent(arm.reuseRate),
  "Look-ups of declarations": (arm) => whole(arm.lookUps),
  "Calls of `show_all_tools`": (arm) => whole(arm.showAllCalls),
  "Skills break even at task": (arm, name, { skills }) =>
    skills && !arm.breakEven ? (skills.breakEven[name] ?? "never") : "",
  Correct: (arm) => `${arm.correct} of ${arm.tasks}`,
};

const ratio = (workload, name, field, other) => (workloads) => {
  const { [name]: ours, [other]: theirs } = workloads[workload] ?? {};
  const times = ours?.[field] / theirs?.[field];
  if (!(times > 0 && Number.isFinite(times))) return undefined;
  if (field === "costWithCache") return `${times.toFixed(2)} times as much`;
  return times <= 1 ? `${figure(1 / times)} times fewer` : `${figure(times)} times more`;
};

const ofBackOffice = (show) => (workloads) => {
  const skills = workloads["back-office"]?.skills;
  return skills && show(skills);
};

/** Each is given `{workload: {arm: figures}}`, and gives nothing if what it needs was not run. */
const MEASURES = {
  "`fan-out`: cost with caching against `direct`": ratio("fan-out", "skills", "costWithCache", "direct"),
  "`fan-out`: cost with caching against `tanstack`": ratio("fan-out", "skills", "costWithCache", "tanstack"),
  "`fan-out`: tokens against `direct`": ratio("fan-out", "skills", "totalTokens", "direct"),
  "`fan-out`: tokens against `tanstack`": ratio("fan-out", "skills", "totalTokens", "tanstack"),
  "`fan-out` with no selector: tokens against `codeMode`": ratio(
    "fan-out",
    "skills-no-selector",
    "totalTokens",
    "codeMode",
  ),
  "`tau2-retail`: cost with caching against `direct`": ratio(
    "tau2-retail",
    "skills",
    "costWithCache",
    "direct",
  ),
  "`tau2-retail`: tokens against `direct`": ratio("tau2-retail", "skills", "totalTokens", "direct"),
  "`back-office`: cost with caching against `tanstack`": ratio(
    "back-office",
    "skills",
    "costWithCache",
    "tanstack",
  ),
  "`back-office`: tokens": ofBackOffice((arm) => whole(arm.totalTokens)),
  "`back-office`: tasks that reused a skill": ofBackOffice(
    (arm) => `${Math.round(arm.reuseRate * arm.tasks)} of ${arm.tasks}`,
  ),
  "`back-office`: tokens of the first prompt and tool definitions": ofBackOffice((arm) =>
    whole(arm.firstPromptTokens),
  ),
  "Tokens of the prompt and built-in tools, with no tools of your own": (workloads) =>
    Object.values(workloads).find(({ skills }) => skills)?.skills.fixedTokens,
};

/** The report in Markdown, from `{mode: {workload: {arm: figures}}}`. It is about the first mode, and compares the others. */
export function writeReport(modes, { caption, prices, withFamilies }) {
  const priced = (tier) => `$${prices[tier].input} in and $${prices[tier].output} out (${tier})`;
  const tables = Object.entries(Object.values(modes)[0]).flatMap(([workload, arms]) => [
    armRows(workload, modes),
    withFamilies ? familyRows(arms) : [],
  ]);
  return [
    `${caption}\nPrices for a million tokens: ${priced("strong")}, ${priced("cheap")}.`,
    ...[measureRows(modes), ...tables].filter((rows) => rows.length > 1).map(toMarkdown),
  ].join("\n\n");
}

function measureRows(modes) {
  const rows = Object.entries(MEASURES).map(([name, measure]) => [
    name,
    ...Object.values(modes).map(measure),
  ]);
  return [["Measure of `skills`", ...Object.keys(modes)], ...rows.filter(([, first]) => first !== undefined)];
}

function armRows(workload, modes) {
  const [[leading, { [workload]: arms }], ...others] = Object.entries(modes);
  const rowsOf = (rows, figures, suffix = "") =>
    Object.entries(rows).map(([row, cell]) => [
      row + suffix,
      ...Object.entries(figures).map(([name, arm]) => cell(arm, name, figures)),
    ]);
  return [
    [`${workload}, ${leading}`, ...Object.keys(arms)],
    ...rowsOf(ROWS, arms),
    ...others.flatMap(([mode, workloads]) => rowsOf(LEADING_ROWS, workloads[workload], `, ${mode}`)),
  ];
}

function familyRows(arms) {
  const families = Object.entries(Object.values(arms)[0].families);
  if (families.length < 2) return [];
  const rows = families
    .sort(([, a], [, b]) => a.totalTokens / a.tasks - b.totalTokens / b.tasks)
    .map(([name, { tasks, toolCalls }]) => [
      name,
      [...new Set(toolCalls)].join("–"),
      ...Object.values(arms).map((arm) => whole(arm.families[name].totalTokens / tasks)),
    ]);
  return [["Mean tokens a task", "Tool calls", ...Object.keys(arms)], ...rows];
}

function toMarkdown([heading, ...rows]) {
  return [heading, heading.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

const MARKED = /(?<=<!-- bench:tokens -->\r?\n).*?(?=<!-- \/bench:tokens -->)/s;

/** Gives a function that puts a report between the marks in a page. A page without them is refused before anything is run. */
export function openPage(file) {
  if (!MARKED.test(readFileSync(file, "utf8")))
    throw usageError(`${file} needs the lines <!-- bench:tokens --> and <!-- /bench:tokens -->.`);
  return (report) =>
    writeFileSync(
      file,
      readFileSync(file, "utf8").replace(MARKED, () => `\n${report}\n\n`),
    );
}
