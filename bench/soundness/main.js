/** How often a faulty script is verified, and a correct one is not. docs/benchmarks.md has the method. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { drawMutants } from "./mutations/index.js";
import { printDetails, printSummary, summarize, survivorsOf } from "./report.js";
import { fanOutSamples, openRelay, relayFile, tau2Samples } from "./scripts.js";
import { measureTimes } from "./timing.js";
import { saveAlone, tryMutant } from "./trial.js";

const HELP = `CORPUS_DIR=path/to/data npm run -s bench:soundness -- [options]

  --seed N        which mutants are drawn (default: 1)
  --per-form N    the most mutants of each form of mistake (default: 12)
  --baseline DIR  another built checkout, to time a skill's run against
  --verbose       add the figures of each form, and the code of each survivor
  --json          print only JSON
  --help          print this`;

const options = readOptions();
const corpus = process.env.CORPUS_DIR;
const relay = corpus ? await openRelay(corpus) : undefined;
if (!corpus) console.error("CORPUS_DIR is not set, so the tau2-retail and relay scripts are skipped.");
else if (!relay) console.error(`There is no ${relayFile(corpus)}, so the relay's scripts are skipped.`);
const samples = [
  ...(await fanOutSamples()),
  ...(corpus ? tau2Samples(corpus) : []),
  ...(relay?.samples ?? []),
];

const times = await measureTimes(options.baseline);
const correct = [];
for (const sample of samples) correct.push({ ...sample, ...(await saveAlone(sample)) });

// A mutant of a doubted script would be doubted too, with no credit to the check for its own kind.
const verified = samples.filter((_, index) => correct[index].outcome === "verified");
const mutants = [];
for (const mutant of await drawMutants(samples, options)) {
  if (verified.includes(mutant.sample)) mutants.push({ ...mutant, ...(await tryMutant(mutant)) });
}
await relay?.close();

const summary = summarize({ seed: options.seed, correct, mutants, times });
if (options.verbose) summary.survivors = survivorsOf(mutants);
if (options.json) console.log(JSON.stringify(summary, null, 2));
else {
  printSummary(summary);
  if (options.verbose) printDetails(summary);
}

function readOptions() {
  const [flag, text] = [{ type: "boolean" }, { type: "string" }];
  const known = { seed: text, "per-form": text, baseline: text, verbose: flag, json: flag, help: flag };
  try {
    const { values } = parseArgs({ options: known });
    if (values.help) {
      console.log(HELP);
      process.exit();
    }
    if (values.baseline !== undefined && !existsSync(join(values.baseline, "dist", "index.js"))) {
      throw new Error(`--baseline must name a built checkout, and ${values.baseline} has no dist/index.js.`);
    }
    const count = (name, fallback) => {
      const given = values[name] ?? fallback;
      if (/^[1-9]\d{0,8}$/.test(given)) return Number(given);
      throw new Error(`--${name} must be a whole number from 1 to 999999999, not "${given}".`);
    };
    return { ...values, seed: count("seed", "1"), perForm: count("per-form", "12") };
  } catch (error) {
    console.error(`${error.message}\n${HELP}`);
    process.exit(2);
  }
}
