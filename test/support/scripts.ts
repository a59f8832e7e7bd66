import { createCodeMode, toolDefinition } from "skillwright";

/** A tool that takes any object. Its `calls` holds each input, and `signals` each call's signal. */
export function spyTool(name, handler = (input) => input, options = {}) {
  const calls = [];
  const signals = [];
  const tool = toolDefinition({ name, description: `The ${name} tool`, ...options }).server(
    (input, context) => {
      calls.push(input);
      signals.push(context.signal);
      return handler(input, context);
    },
  );
  return Object.assign(tool, { calls, signals });
}

/** Runs a script through `execute_typescript`. `input` and `context` aside, the options are code mode's config. */
export function runScript(typescriptCode, { input, context, ...config } = {}) {
  return createCodeMode({ tools: [], ...config }).tool.execute({ typescriptCode, input }, context);
}

/** The value of a script that has to succeed. */
export async function resultOf(typescriptCode, options) {
  const { success, result, error } = await runScript(typescriptCode, options);
  if (!success) throw new Error(`${error.name}: ${error.message}`);
  return result;
}

export const never = () => new Promise(() => {});

export function deferred() {
  let resolve;
  const promise = new Promise((done) => {
    resolve = done;
  });
  return { promise, resolve };
}
