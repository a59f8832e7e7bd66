import { toolsToBindings } from "../../code-mode/bindings.ts";
import { generateTypeStubs, type StubSource } from "../../code-mode/stubs/index.ts";
import { describeError } from "../../core/errors.ts";
import type { SkillIndexEntry } from "../../domain/skill.ts";
import type { Tool } from "../../domain/tool.ts";
import { functionNameOf } from "../../skills/function-names.ts";
import { warn } from "../terminal.ts";

const HEADER = `// Written by \`skillwright types\`. Run it again when the tools or skills change.

/** What a script or a skill is given. */
declare const input: any
`;

/** Strict, but for the parameters that a model leaves untyped. The worker's library has the sandbox's web globals. */
export const COMPILER_OPTIONS = {
  target: "esnext",
  module: "esnext",
  moduleResolution: "bundler",
  moduleDetection: "force",
  lib: ["esnext", "webworker"],
  types: [],
  strict: true,
  noImplicitAny: false,
  useUnknownInCatchVariables: false,
  noEmit: true,
};

/** A `.d.ts` of all that a script can call. */
export function declareAll(tools: readonly Tool[], skills: readonly SkillIndexEntry[]): string {
  const sources: Record<string, StubSource> = {};
  for (const skill of skills) sources[functionNameOf(skill.name)] = skill;
  for (const [name, binding] of Object.entries(toolsToBindings(tools, "external_"))) {
    try {
      // Copying converts the schemas, which is what can fail.
      sources[name] = { ...binding };
    } catch (error) {
      report(name, error);
      sources[name] = { name, description: binding.description, inputSchema: {} };
    }
  }
  return `${HEADER}\n${generateTypeStubs(sources, { onError: report })}\n`;
}

function report(name: string, error: unknown): void {
  warn(`${name}: ${describeError(error).message}`);
}
