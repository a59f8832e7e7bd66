import type { DebugLog } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import type { Tool } from "../core/tool.ts";
import { toBinding } from "./bindings.ts";
import { generateTypeStubs, type StubSource } from "./stubs/index.ts";

/** Declares the functions of a script. Of a direct tool, it says only what the tool's own definition does not. */
export function declareFunctions(
  functions: ReadonlyMap<string, Tool>,
  direct: readonly Tool[],
  log: DebugLog,
): string {
  const onError = (name: string, error: unknown): void =>
    log("errors", `${name}: ${describeError(error).message}`);
  const sources: Record<string, StubSource> = {};
  for (const [name, tool] of functions) {
    const isDirect = direct.includes(tool);
    if (isDirect && !tool.outputSchema && name === `external_${tool.name}`) continue;
    try {
      const { description, inputSchema, outputSchema } = toBinding(name, tool);
      sources[name] = isDirect
        ? {
            name,
            description: name === `external_${tool.name}` ? "" : tool.name,
            inputSchema: {},
            outputSchema,
          }
        : { name, description, inputSchema, outputSchema };
    } catch (error) {
      onError(name, error);
      sources[name] = { name, description: tool.description, inputSchema: {} };
    }
  }
  return generateTypeStubs(sources, { onError });
}
