import { describeMachine, figure, printTable } from "../measure.js";
import { KINDS } from "./mutations/index.js";

const TARGETS = { verified: 0.05, doubted: 0.02, addedMs: 50, runRatio: 1.1 };
const OUTCOMES = ["equivalent", "failed", "refused", "doubted", "verified"];

/** `share` is of the faulty mutants that ran, since no others reach the checks. It is `null` if there are none. */
export function tally(trials) {
  const count = (outcome) => trials.filter((trial) => trial.outcome === outcome).length;
  const checked = count("refused") + count("doubted") + count("verified");
  return {
    mutants: trials.length,
    ...Object.fromEntries(OUTCOMES.map((outcome) => [outcome, count(outcome)])),
    share: checked > 0 ? count("verified") / checked : null,
  };
}

export function summarize({ seed, correct, mutants, times }) {
  const kinds = KINDS.map(({ name, isChecked, forms }) => {
    const own = mutants.filter(({ kind }) => kind === name);
    const ofForm = (form) => ({ form, ...tally(own.filter((trial) => trial.form === form)) });
    return { kind: name, isChecked, ...tally(own), forms: Object.keys(forms).map(ofForm) };
  });
  const checked = kinds.filter(({ isChecked }) => isChecked).map(({ kind }) => kind);
  const alarms = correct.filter(({ outcome }) => outcome !== "verified");
  const added = (build) => times[`${build}new request, saved`] - times[`${build}new request`];
  const hasBaseline = "baseline skill" in times;
  return {
    machine: describeMachine(),
    seed,
    targets: TARGETS,
    kinds,
    checkedKinds: tally(mutants.filter(({ kind }) => checked.includes(kind))),
    correct: {
      scripts: new Set(correct.map(({ script }) => script)).size,
      samples: correct.length,
      share: alarms.length / correct.length,
      doubted: alarms.map(({ script, input, outcome, reason }) => ({ script, input, outcome, reason })),
    },
    time: {
      medians: times,
      addedMs: added(""),
      baselineAddedMs: hasBaseline ? added("baseline ") : undefined,
      runRatio: times.skill / (hasBaseline ? times["baseline skill"] : times.script),
      runAgainst: hasBaseline ? "the baseline's" : "a plain script's",
    },
  };
}

const percent = (share) => (share === null ? "-" : `${(100 * share).toFixed(1)}%`);
const HEADING = [
  "Mutants",
  "Equivalent",
  "Failed to run",
  "Refused",
  "Doubted",
  "Verified",
  "Share verified",
];
const cells = (row) => [row.mutants, ...OUTCOMES.map((outcome) => row[outcome]), percent(row.share)];

export function printSummary({ machine, seed, kinds, checkedKinds, correct, time }) {
  console.log(`${machine}. Seed ${seed}.`);
  const rows = (isChecked) =>
    kinds.filter((row) => row.isChecked === isChecked).map((row) => [row.kind, ...cells(row)]);
  printTable([["Kind that the checks look for", ...HEADING], ...rows(true), ["All", ...cells(checkedKinds)]]);
  printTable([["Kind that no replay can catch", ...HEADING], ...rows(false)]);

  const against = (measure, value, target, show) => [
    measure,
    show(value),
    `at most ${show(target)}`,
    value <= target ? "yes" : "no",
  ];
  const ms = (value) => `${figure(value)} ms`;
  const ofCorrect = `${correct.doubted.length} of ${correct.samples} samples of ${correct.scripts} scripts`;
  const inBaseline = time.baselineAddedMs === undefined ? "" : ` (baseline: ${ms(time.baselineAddedMs)})`;
  printTable([
    ["Measure", "Result", "Target", "Met"],
    against(
      "Faulty scripts verified, of the kinds looked for",
      checkedKinds.share,
      TARGETS.verified,
      percent,
    ),
    against(`Correct scripts not verified (${ofCorrect})`, correct.share, TARGETS.doubted, percent),
    against(`Added by saving a 20-call script${inBaseline}`, time.addedMs, TARGETS.addedMs, ms),
    against(`A skill's run against ${time.runAgainst}`, time.runRatio, TARGETS.runRatio, figure),
  ]);
  for (const { script, input, outcome, reason } of correct.doubted) {
    console.log(`\nCorrect, but ${outcome}: ${script} ${JSON.stringify(input)}\n  ${reason}`);
  }
}

/** The mutants that ended up verified, though the checks look for their kind. */
export function survivorsOf(mutants) {
  return mutants
    .filter(
      ({ kind, outcome }) => outcome === "verified" && KINDS.find(({ name }) => name === kind).isChecked,
    )
    .map(({ kind, form, script, messages, input, saveAs, code, result }) => {
      return { kind, form, script, request: messages.at(-1).content, input, saveAs, code, result };
    });
}

export function printDetails({ kinds, survivors }) {
  const rows = kinds.flatMap(({ kind, forms }) =>
    forms.map((row) => [`${kind}: ${row.form}`, ...cells(row)]),
  );
  printTable([["Form", ...HEADING], ...rows]);
  for (const { kind, form, script, code, ...facts } of survivors) {
    console.log(`\n### ${kind}: ${form} (${script})`);
    for (const [name, value] of Object.entries(facts)) {
      console.log(`${name}: ${JSON.stringify(value)?.slice(0, 400)}`);
    }
    console.log(code);
  }
}
