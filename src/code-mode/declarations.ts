import type { DebugLog } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import type { Tool } from "../domain/tool.ts";
import { runAtOnce, type Steps } from "../search/steps.ts";
import { toBinding } from "./bindings.ts";
import { describeDirect } from "./direct-tools.ts";
import { type StubSource, type TypeStubOptions, typeStubSteps } from "./stubs/index.ts";
import { deprecationOf, isDeprecated, withoutLinks } from "./stubs/prose.ts";

/** Declares the functions of a script. For a direct tool, it leaves out what the tool's own definition already says. */
export function declareFunctions(
  functions: ReadonlyMap<string, Tool>,
  direct: ReadonlySet<Tool>,
  log: DebugLog,
): string {
  const sources = [...functions].flatMap(([name, tool]) => {
    if (!direct.has(tool)) return stubSourceOf(name, tool, log);
    const description = describeDirect(name, tool);
    return description === undefined
      ? []
      : { ...stubSourceOf(name, tool, log), description, inputSchema: {} };
  });
  return runAtOnce(declare(sources, log));
}

export function declare(
  sources: readonly StubSource[],
  log: DebugLog,
  options?: TypeStubOptions,
): Steps<string> {
  const onError = (name: string, error: unknown): void => report(name, error, log);
  const byName = Object.fromEntries(sources.map((source) => [source.name, source]));
  return typeStubSteps(byName, { ...options, onError });
}

/** A tool whose schemas cannot be written as JSON Schema is reported, and declared as taking anything. */
export function stubSourceOf(name: string, tool: Tool, log: DebugLog): StubSource {
  try {
    const { description, inputSchema, outputSchema, resultNote } = toBinding(name, tool);
    return { name, description: worthReading(description), inputSchema, outputSchema, resultNote };
  } catch (error) {
    report(name, error, log);
    return { name, description: tool.description, inputSchema: {} };
  }
}

function worthReading(description = ""): string {
  return isDeprecated(description) ? deprecationOf(description) : withoutLinks(description);
}

function report(name: string, error: unknown, log: DebugLog): void {
  log("errors", `${name}: ${describeError(error).message}`);
}
