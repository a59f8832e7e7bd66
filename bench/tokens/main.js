import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { reportFailure } from "../../dist/cli/failure.js";
import { withProject } from "../../dist/cli/project.js";
import { usageError } from "../../dist/core/errors.js";
import { createBudget } from "./budget.js";
import { drawChart } from "./chart.js";
import { loadFanOut } from "./fan-out/index.js";
import { HELP, readOptions, WORKLOADS } from "./options.js";
import { loadOwn } from "./own.js";
import { PRICES } from "./prices.js";
import { openPage, writeReport } from "./report.js";
import { measureFixedTokens, runModes, runWorkload } from "./run.js";
import { cumulative, summarize } from "./summary.js";
import { loadTau2 } from "./tau2/index.js";

const SCRIPTED = "The model is scripted: these figures measure the runtime, not a model's ability.";
const LOADERS = {
  "fan-out": loadFanOut,
  "tau2-retail": loadTau2,
  // Its HTTP server and MCP client are slow to load.
  "back-office": async (corpus) => (await import("./back-office/index.js")).loadBackOffice(corpus),
};

try {
  const options = readOptions();
  const { config, live: model, selector } = options;
  if (options.help) console.log(HELP);
  else
    process.exitCode = await withProject({ config, model, selector }, (project) =>
      benchmark(options, project),
    );
} catch (error) {
  process.exitCode = reportFailure(error);
}

async function benchmark(options, project) {
  const prices = pricesOf(options, project);
  const updatePage = options.page && openPage(options.page);
  const live = options.live && (await goLive(options, project, prices));
  const runs = {};
  for (const load of chooseWorkloads(options, project)) {
    const loaded = await load();
    const workload = { ...loaded, tasks: loaded.tasks.slice(0, options.limit) };
    console.error(`Running ${workload.tasks.length} tasks of ${workload.name}.`);
    try {
      const byMode = live
        ? { live: await runWorkload(workload, options.arms, { live, prices }) }
        : await runModes(workload, options, prices);
      for (const [mode, records] of Object.entries(byMode))
        runs[mode] = { ...runs[mode], [workload.name]: records };
    } finally {
      await workload.close?.();
    }
  }
  if (live) {
    const stopped = live.budget.isSpent ? " Stopped: the next call could have passed the cap." : "";
    console.error(`Spent at most $${live.budget.spent.toFixed(2)} of $${options.cap}.${stopped}`);
  }
  await publish(runs, options, { prices, updatePage });
  // With a scripted model, a wrong answer is a fault in the runtime or in the benchmark.
  return warnOfWrongAnswers(runs) && !live ? 1 : 0;
}

/** Gives a function that loads each, so that a workload's servers run only during its turn. */
function chooseWorkloads({ tasks, config, live, workloads }, project) {
  if (tasks) return [() => loadOwn(tasks, project, live !== undefined)];
  if (config) throw usageError("--config needs --tasks, since the built-in workloads have their own tools.");
  const corpus = process.env.CORPUS_DIR;
  const names = workloads ?? (corpus ? WORKLOADS : ["fan-out"]);
  if (!corpus && names.some((name) => name !== "fan-out"))
    throw usageError("Set CORPUS_DIR to the folder that has tau2-retail.");
  if (!corpus && !workloads) console.error("CORPUS_DIR is not set, so only fan-out is run.");
  return names.map((name) => () => LOADERS[name](corpus));
}

function pricesOf({ live, price, "selector-price": selectorPrice }, { config }) {
  const strong = { ...PRICES.strong, ...price };
  return { strong, cheap: live && !config.selector ? strong : { ...PRICES.cheap, ...selectorPrice } };
}

async function goLive({ cap }, project, prices) {
  const { adapter, selector = adapter } = await project.models();
  const budget = createBudget(cap);
  const { input, output } = prices.strong;
  console.error(
    `The cap is $${cap} at $${input} in and $${output} out. If ${adapter.model} costs more, set --price.`,
  );
  return {
    budget,
    models: { strong: budget.guard(adapter, prices.strong), cheap: budget.guard(selector, prices.cheap) },
  };
}

/** `runs` is `{mode: {workload: {arm: records}}}`. */
async function publish(runs, { live, json, chart, seed }, { prices, updatePage }) {
  const caption = live ? `The model is ${live}, and the usage is what it reported.` : SCRIPTED;
  const fixedTokens = await measureFixedTokens();
  const modes = mapValues(runs, (workloads) =>
    mapValues(workloads, (records) => {
      const arms = summarize(records, { model: live ?? "scripted" });
      if (arms.skills) arms.skills.fixedTokens = fixedTokens;
      return arms;
    }),
  );
  if (json) console.log(JSON.stringify({ workloads: toJson(modes, seed) }, null, 2));
  else console.log(writeReport(modes, { caption, prices, withFamilies: true }));
  updatePage?.(writeReport(modes, { caption, prices }));

  mkdirSync(dirname(chart), { recursive: true });
  writeFileSync(chart, drawChart(panelsOf(...Object.entries(runs)[0]), caption));
  console.error(`\nThe chart is in ${chart}.`);
}

/** An arm's own keys are those of the perfect or the live model. The fallible models' figures are under `fallible`. */
function toJson({ fallible, perfect, live }, seed) {
  const plain = perfect ?? live;
  return mapValues(plain ?? fallible, (arms, workload) =>
    mapValues(arms, (_, arm) => ({
      ...plain?.[workload][arm],
      fallible: fallible && { ...fallible[workload][arm], seed },
    })),
  );
}

function panelsOf(mode, workloads) {
  return Object.entries(workloads)
    .filter(([, arms]) => Object.values(arms)[0].length > 0)
    .flatMap(([name, arms]) => [
      {
        title: `${name}, ${mode}: cost with caching`,
        unit: "$",
        arms: mapValues(arms, (records) => cumulative(records, (call) => call.costWithCache)),
      },
      {
        title: `${name}, ${mode}: tokens`,
        unit: "",
        arms: mapValues(arms, (records) => cumulative(records)),
      },
    ]);
}

function warnOfWrongAnswers(runs) {
  const wrong = Object.entries(runs).flatMap(([mode, workloads]) =>
    Object.entries(workloads).flatMap(([workload, arms]) =>
      Object.entries(arms).flatMap(([arm, records]) =>
        records
          .filter(({ correct }) => !correct)
          .map(({ id, error, replies }) => {
            const said = JSON.stringify(error ?? replies.at(-1)).slice(0, 160);
            return `Wrong: ${workload}, ${arm}, task ${id}: ${said} (${mode})`;
          }),
      ),
    ),
  );
  for (const line of wrong) console.error(line);
  return wrong.length > 0;
}

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}
