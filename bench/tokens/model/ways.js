import { setImmediate } from "node:timers/promises";
import { keyOf } from "./context.js";

/**
 * A step of a task is `{calls}`, which can be made side by side, or `{script, input, skill?, samples?}`. These are the ways
 * in which a model can take one. All of them come from the same text, so that no arm has a better plan than another.
 */

const AsyncFunction = (async () => {}).constructor;

const execute = (input) => ({ name: "execute_typescript", input });

/** The script, with its values written into it. */
export function asScript({ calls, script, input = {} }) {
  const inlined = script?.replace(/\binput\.(\w+)/g, (_, field) => JSON.stringify(input[field]));
  return execute({ typescriptCode: inlined ?? scriptOf(calls) });
}

export const asSavedScript = ({ script, input, skill }) =>
  execute({ typescriptCode: script, input, saveAs: skill });

export const asScriptWithInput = ({ script, input }) => execute({ typescriptCode: script, input });

export const asSkillTool = ({ input }, name) => ({ name, input });

export const asSkillFunction = ({ input }, name) =>
  execute({ typescriptCode: `return skill_${name}(input);`, input });

/** A sample is `{name, fields, code}`: a function, the fields that the script reads of its result, and a way to get one. */
export const asProbe = (samples) =>
  execute({ typescriptCode: `return [${samples.map(({ code }) => code).join(", ")}];` });

/** The functions that a step's script calls, each with the fields that it is passed. */
export function functionsOf({ script, calls }) {
  const fields = new Map();
  for (const [, name, literal = ""] of (script ?? scriptOf(calls)).matchAll(CALL)) {
    const keys = [...literal.matchAll(/[{,]\s*"?(\w+)"?\s*(?=[:,]|$)/g)].map(([, key]) => key);
    fields.set(name, [...(fields.get(name) ?? []), ...keys]);
  }
  return [...fields].map(([name, keys]) => ({ name, fields: keys }));
}

/** A function's name, and the object that it is given, up to the first nested object or list. */
const CALL = /\b(external_\w+)(?=\((\{[^{}[]*)|)/g;

function scriptOf(calls) {
  const texts = calls.map(({ name, input }) => `external_${name}(${JSON.stringify(input)})`);
  return `return Promise.all([${texts.join(", ")}]);`;
}

/**
 * Direct calls. The script is followed, in the model's head, as far as the results in its context allow. Every call
 * that it is then waiting for is `wanted` at once, and none twice. Gives the outcome when nothing is left to ask for.
 */
export async function followByHand(step, resultOf) {
  const source = step.script ?? scriptOf(step.calls);
  const wanted = new Map();
  const functions = functionsOf(step).map(({ name }) => name);
  const call = (name) => async (input) => {
    const asked = { name: name.slice("external_".length), input: input ?? {} };
    const result = resultOf(asked);
    if (result?.failed) throw new Error(result.failed);
    if (result) return result.value;
    wanted.set(keyOf(asked), asked);
    return new Promise(() => {});
  };
  const ended = new AsyncFunction("input", ...functions, source)(step.input, ...functions.map(call)).then(
    (value) => ({ value }),
    (error) => ({ failed: String(error) }),
  );
  return Promise.race([ended, setImmediate().then(() => ({ wanted: [...wanted.values()] }))]);
}
