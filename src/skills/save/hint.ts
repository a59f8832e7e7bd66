// Where nothing names scripts after the answer, the model is told when a job has come up before.

import { describeError } from "../../core/errors.ts";
import { fingerprint } from "../../domain/evidence.ts";
import type { Journal } from "../../domain/journal.ts";
import type { Sketch } from "../../domain/usage.ts";
import { skillNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { worthSaving } from "../prompts.ts";

/** The share of their fields that two scripts must have in common. */
const MIN_OVERLAP = 0.5;
const MAX_FIELDS = 50;

/** Notes a script that was not saved, and gives a hint if it resembles an earlier one of the tenant's. Never rejects. */
export async function hintIfRepeated(
  { runner, storage, log }: Library,
  journal: Journal,
): Promise<string | undefined> {
  const called = [...new Set(journal.calls.map(({ name }) => name))].sort();
  // A script that only calls skills, or only reads docs, has nothing of its own to keep.
  if (!journal.script || called.every((name) => skillNameOf(name) || runner.builtIns.has(name)))
    return undefined;
  try {
    const shape = await runner.inspect(journal.script.source);
    if (shape.error) return undefined;
    // Values may be written into one script and be input to the other, so the input's fields are left out.
    const fields = shape.fields.filter(({ name }) => !shape.inputs.some((input) => input.name === name));
    const sketch = {
      functions: fingerprint(called),
      fields: fields.slice(0, MAX_FIELDS).map(({ name }) => fingerprint(name)),
    };
    const earlier = await storage.usage.addSketch(sketch, journal);
    return earlier.some((other) => isAlike(sketch, other))
      ? worthSaving(shape.inputFields.length > 0)
      : undefined;
  } catch (error) {
    log("errors", `A script could not be compared with earlier ones. ${describeError(error).message}`);
    return undefined;
  }
}

function isAlike(a: Sketch, b: Sketch): boolean {
  const common = a.fields.filter((field) => b.fields.includes(field)).length;
  return common >= MIN_OVERLAP * (a.fields.length + b.fields.length - common);
}
