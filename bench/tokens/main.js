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
import { printReport } from "./report.js";
import { measureFixedTokens, runWorkload } from "./run.js";
import { cumulative, summarize } from "./summary.js";
import { loadTau2 } from "./tau2/index.js";

const SCRIPTED = "The model is scripted: these figures measure the runtime, not a model's ability.";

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
  const live = options.live && (await goLive(options, project, prices));
  const runs = {};
  for (const workload of await loadWorkloads(options, project)) {
    const tasks = workload.tasks.slice(0, options.limit);
    console.error(`Running ${tasks.length} tasks of ${workload.name}.`);
    runs[workload.name] = await runWorkload({ ...workload, tasks }, options.arms, { live, prices });
  }
  if (live) {
    const stopped = live.budget.isSpent ? " Stopped: the next call could have passed the cap." : "";
    console.error(`Spent at most $${live.budget.spent.toFixed(2)} of $${options.cap}.${stopped}`);
  }
  await publish(runs, options, prices);
  // With a scripted model, a wrong answer is a fault in the runtime or in the benchmark.
  return warnOfWrongAnswers(runs) && !live ? 1 : 0;
}

async function loadWorkloads({ tasks, config, live, workloads }, project) {
  if (tasks) return [await loadOwn(tasks, project, live !== undefined)];
  if (config) throw usageError("--config needs --tasks, since the built-in workloads have their own tools.");
  const corpus = process.env.CORPUS_DIR;
  const names = workloads ?? (corpus ? WORKLOADS : ["fan-out"]);
  if (!corpus && names.includes("tau2-retail"))
    throw usageError("Set CORPUS_DIR to the folder that has tau2-retail.");
  if (!corpus && !workloads) console.error("CORPUS_DIR is not set, so tau2-retail is left out.");
  return Promise.all(names.map((name) => (name === "fan-out" ? loadFanOut() : loadTau2(corpus))));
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

async function publish(runs, { live, json, chart }, prices) {
  const caption = live ? `The model is ${live}, and the usage is what it reported.` : SCRIPTED;
  const workloads = mapValues(runs, (records) => summarize(records, { model: live ?? "scripted" }));
  const fixedTokens = await measureFixedTokens();
  for (const { skills } of Object.values(workloads)) if (skills) skills.fixedTokens = fixedTokens;
  if (json) console.log(JSON.stringify({ workloads }, null, 2));
  else printReport(workloads, { caption, prices });

  const drawable = Object.entries(runs).filter(([, records]) => Object.values(records)[0].length > 0);
  const totals = mapValues(Object.fromEntries(drawable), (records) => mapValues(records, cumulative));
  mkdirSync(dirname(chart), { recursive: true });
  writeFileSync(chart, drawChart(totals, caption));
  console.error(`\nThe chart is in ${chart}.`);
}

function warnOfWrongAnswers(runs) {
  const wrong = Object.entries(runs).flatMap(([workload, arms]) =>
    Object.entries(arms).flatMap(([arm, records]) =>
      records
        .filter(({ correct }) => !correct)
        .map(
          ({ id, error, replies }) =>
            `${workload}, ${arm}, task ${id}: ${JSON.stringify(error ?? replies.at(-1))}`,
        ),
    ),
  );
  for (const line of wrong) console.error(`Wrong: ${line.slice(0, 200)}`);
  return wrong.length > 0;
}

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
}
