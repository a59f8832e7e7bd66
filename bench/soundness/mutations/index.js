/**
 * A kind of mistake is `{name, forms, isShownBy?}`. A form takes a studied script and gives every change that it can
 * make to it: `edits` or a whole new `code`, and perhaps another `input` or `saveAs`. Where a change may miss its aim,
 * `isShownBy` says from a run whether the mutant really is of its kind.
 */
import { createRandom } from "../../tokens/fan-out/data.js";
import { runOnHost } from "../oracle.js";
import { study } from "../study.js";
import { applyEdits } from "../syntax.js";
import { SWALLOWED_ERRORS } from "./errors.js";
import { IGNORED_INPUT, NO_CALL, VALUE_LEFT_IN } from "./inputs.js";
import { LOGIC } from "./logic.js";
import { FIRST_PAGE, MISSING_FIELD, NOT_A_NUMBER, NOTHING } from "./results.js";

const CHECKED = [
  IGNORED_INPUT,
  VALUE_LEFT_IN,
  MISSING_FIELD,
  FIRST_PAGE,
  NOT_A_NUMBER,
  NOTHING,
  NO_CALL,
  SWALLOWED_ERRORS,
];

export const KINDS = [
  ...CHECKED.map((kind) => ({ ...kind, isChecked: true })),
  ...LOGIC.map((kind) => ({ ...kind, isChecked: false })),
];

/** Up to `perForm` mutants of each form, each of a different script, so that one with many samples weighs no more. */
export async function drawMutants(samples, { seed, perForm }) {
  const random = createRandom(seed);
  const scripts = new Map();
  for (const sample of samples) {
    scripts.set(sample.script, [...(scripts.get(sample.script) ?? []), { ...(await study(sample)), sample }]);
  }

  async function drawOne(kind, changesOf, script) {
    for (const { edits = [], ...change } of random.shuffled(changesOf(script))) {
      const { sample } = script;
      const mutant = { ...sample, code: applyEdits(script.code, edits), ...change, sample };
      if (!kind.isShownBy || kind.isShownBy(await runOnHost(mutant))) return mutant;
    }
  }

  const mutants = [];
  for (const kind of KINDS) {
    for (const [form, changesOf] of Object.entries(kind.forms)) {
      const drawn = [];
      for (const studied of random.shuffled([...scripts.values()])) {
        if (drawn.length === perForm) break;
        const mutant = await drawOne(kind, changesOf, random.pick(studied));
        if (mutant) drawn.push({ ...mutant, kind: kind.name, form });
      }
      mutants.push(...drawn);
    }
  }
  return mutants;
}
