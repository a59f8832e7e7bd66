/**
 * Tells a faulty mutant from an equivalent one. Scripts run here in the host's own engine, so the verdict owes
 * nothing to the sandbox or to the checks that are being measured. Only scripts of this benchmark may be run this way.
 */
import { isDeepStrictEqual } from "node:util";
import { stripTypeScript } from "../../dist/index.js";

const AsyncFunction = (async () => {}).constructor;
const MAX_CALLS = 1000;

/** What each world's read-only calls gave, as JSON, before any side effect. */
const readsOf = new WeakMap();

/** Gives `{result}` or `{error}`, and `calls`, each `{name, args, isWrite}` with its `result` unless it failed. */
export async function runOnHost({ world, code, input }, globals = {}) {
  if (!readsOf.has(world)) readsOf.set(world, new Map());
  const reads = readsOf.get(world);
  const calls = [];
  const answers = [];
  let hasWritten = false;

  async function answer(tool, args) {
    const ask = async () =>
      JSON.stringify(await tool.execute(args, { signal: new AbortController().signal }));
    hasWritten ||= !tool.readOnly;
    if (hasWritten) return ask();
    const key = tool.name + JSON.stringify(args);
    if (!reads.has(key)) reads.set(key, ask());
    return reads.get(key);
  }

  const bind = (tool) => async (given) => {
    if (calls.length >= MAX_CALLS) throw new Error("Too many calls");
    const call = { name: `external_${tool.name}`, args: asJson(given ?? {}), isWrite: !tool.readOnly };
    calls.push(call);
    answers.push(answer(tool, call.args));
    call.result = JSON.parse(await answers.at(-1));
    return call.result;
  };

  const scope = { ...globals, input: structuredClone(input), console: { log() {} } };
  for (const tool of world.tools) scope[`external_${tool.name}`] = bind(tool);
  const script = new AsyncFunction(...Object.keys(scope), stripTypeScript(code));
  const outcome = await script(...Object.values(scope)).then(
    (result) => ({ result }),
    (error) => ({ error }),
  );
  await Promise.allSettled(answers);
  world.reset?.();
  return { ...outcome, calls };
}

const asJson = (value) => JSON.parse(JSON.stringify(value ?? null));

/** What a user would see of a run: its answer and its side effects. */
async function behaviourOf(sample) {
  const { result, error, calls } = await runOnHost(sample);
  const writes = calls.filter(({ isWrite }) => isWrite).map(({ name, args }) => ({ name, args }));
  return { answer: error ? "failed" : asJson(result), writes };
}

/** Whether a mutant answers and acts as the correct script does, on the example and on each of the other inputs. */
export async function isEquivalent(mutant, sample) {
  const inputs = [sample.input, ...sample.world.otherValues];
  for (const values of inputs) {
    const on = (script) => ({ ...script, input: sameFields(script.input, values) });
    if (!isDeepStrictEqual(await behaviourOf(on(mutant)), await behaviourOf(on(sample)))) return false;
  }
  return true;
}

function sameFields(input, values) {
  return Object.fromEntries(
    Object.keys(input).map((field) => {
      if (!(field in values)) throw new Error(`otherValues has no value for the input field "${field}".`);
      return [field, values[field]];
    }),
  );
}
