import { getQuickJS } from "quickjs-emscripten";
import { createRunner } from "run";
import { transform } from "sucrase";
import * as z from "zod";
import { codeModeWithSkills, createCodeMode, toolDefinition } from "../../dist/index.js";

/** An arm takes handlers by name, and gives a function that runs a script and gives its value. */

export const toTools = (handlers) =>
  Object.entries(handlers).map(([name, handler]) =>
    toolDefinition({
      name,
      description: `The ${name} tool`,
      inputSchema: z.object({ id: z.number() }),
      readOnly: true,
    }).server(handler),
  );

function throughTool(tool) {
  return async (source) => {
    const { success, result, error } = await tool.execute({ typescriptCode: source });
    if (!success) throw new Error(`${error.name}: ${error.message}`);
    return result;
  };
}

export const skillwright = (handlers, driver) =>
  throughTool(createCodeMode({ tools: toTools(handlers), driver }).tool);

/** With each journal written to `storage`, and first each call too unless the tools are `readOnly`. */
export async function journalled(handlers, storage, readOnly) {
  const tools = toTools(handlers).map((tool) => ({ ...tool, readOnly }));
  const { registry } = await codeModeWithSkills({ config: { tools }, skills: { storage }, messages: [] });
  return throughTool(registry.get("execute_typescript"));
}

/** Vercel's sandbox, with its limits raised to ours where a workload would pass them. */
export function vercelRun(handlers) {
  const runner = createRunner({
    limits: { memoryLimitBytes: 128 * 2 ** 20, maxHostFunctionOutputBytes: 32 * 2 ** 20 },
  });
  return async (source) => {
    const hostFunctions = { tools: handlers };
    return (await runner.run({ source: source.replaceAll("external_", "tools."), hostFunctions })).value;
  };
}

const quickjs = await getQuickJS();

/** The plain way: a new context in this process for each script. It has no validation, journal or isolation. */
export function freshContext(handlers) {
  return async (source) => {
    const context = quickjs.newContext();
    const call = context.newFunction("call", (name, args) => {
      const answer = context.newPromise();
      Promise.resolve(handlers[context.getString(name)](JSON.parse(context.getString(args)))).then(
        (value) => {
          context.newString(JSON.stringify(value)).consume(answer.resolve);
          context.runtime.executePendingJobs();
        },
      );
      return answer.handle;
    });
    call.consume((handle) => context.setProp(context.global, "call", handle));
    const stubs = Object.keys(handlers).map(
      (name) => `const external_${name} = (args) => call("${name}", JSON.stringify(args)).then(JSON.parse);`,
    );
    const { code } = transform(source, { transforms: ["typescript"], disableESTransforms: true });
    const promise = context.unwrapResult(context.evalCode(`${stubs.join("")}(async () => {${code}})()`));
    const settled = promise.consume((handle) => context.resolvePromise(handle));
    context.runtime.executePendingJobs();
    const value = context.unwrapResult(await settled).consume(context.dump);
    try {
      context.dispose();
    } catch {
      // Disposing after a large job can abort the module, which the process pool exists to avoid.
    }
    return value;
  };
}
