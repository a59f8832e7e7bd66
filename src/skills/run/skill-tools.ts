import { toBinding } from "../../code-mode/bindings.ts";
import {
  CODE_MODE_MISTAKES,
  CODE_MODE_OPTIONS,
  type CodeModeConfig,
  checkCodeModeConfig,
} from "../../code-mode/config.ts";
import { checkOptions, type OptionKinds } from "../../core/options.ts";
import type { ToolRegistry } from "../../domain/registry.ts";
import { problemWithName, type Skill } from "../../domain/skill.ts";
import type { ServerTool, Tool, ToolContext } from "../../domain/tool.ts";
import { originOf } from "../../gate/context.ts";
import type { ToolBinding } from "../../sandbox/types.ts";
import { functionNameOf } from "../function-names.ts";
import {
  type CallContext,
  LIBRARY_MISTAKES,
  LIBRARY_OPTIONS,
  Library,
  type LibraryOptions,
  type LibrarySetup,
} from "../library.ts";
import { describeSkill } from "../prompts.ts";
import { describeOnly, describesObject } from "../save/schemas.ts";
import { runSkill } from "./run.ts";

/** Code mode's config may be given as `config`, or spread among the other options. */
export interface SkillsToToolsOptions extends LibraryOptions, Partial<CodeModeConfig> {
  skills: readonly Skill[];
  config?: CodeModeConfig;
  /** For calls that bring no context of their own. */
  context?: Partial<ToolContext>;
}

/** A tool's name does not tell: `skill_pay` may be the skill of that name, or the skill `pay`. */
const skillBehind = new WeakMap<Tool, string>();

export function skillsToTools(options: SkillsToToolsOptions): ServerTool[] {
  const library = libraryFor("skillsToTools()", options);
  return options.skills.map((skill) => skillToTool(library, skill, options.context));
}

/** Gives `skill_<name>` functions, for code mode's `getSkillBindings`. */
export function skillsToBindings(options: SkillsToToolsOptions): Record<string, ToolBinding> {
  const library = libraryFor("skillsToBindings()", options);
  const bindings = options.skills.map((skill) => {
    const name = functionNameOf(skill.name);
    const tool = skillToTool(library, skill, options.context);
    return [name, toBinding(name, tool, tool.execute)];
  });
  return Object.fromEntries(bindings);
}

export function openLibrary(setup: LibrarySetup): Library {
  return new Library(setup, skillToTool);
}

/** A skill never takes the name of another tool. */
function toolNameOf({ setup }: Library, { name }: Pick<Skill, "name">): string {
  const isTaken =
    problemWithName(name) !== undefined || setup.config.tools.some((tool) => tool.name === name);
  return isTaken ? functionNameOf(name) : name;
}

/** Gives the tool's name, unless another tool or skill has it, or a provider would refuse the schema. */
export function offerAsTool(library: Library, registry: ToolRegistry, skill: Skill): string | undefined {
  const tool = skillToTool(library, skill);
  const holder = registry.get(tool.name);
  if ((holder && skillBehind.get(holder) !== skill.name) || !describesObject(skill.inputSchema))
    return undefined;
  registry.add(tool);
  return tool.name;
}

export function skillToTool(library: Library, skill: Skill, fallback?: CallContext): ServerTool {
  const { policy, threadId } = library.setup;
  const tool: ServerTool = {
    name: toolNameOf(library, skill),
    description: `[SKILL] ${describeSkill(skill)}`,
    inputSchema: { type: "object", ...skill.inputSchema },
    // `runSkill` checks the result, since one that does not fit counts against the skill.
    outputSchema: describeOnly(skill.outputSchema),
    runsScript: true,
    callRedactor: library.runner.callRedactor,
    execute(input, given) {
      if (originOf(given)?.tool.runsScript) return runSkill(library, skill, input, given);
      // A program that calls the tool itself passes the gate too.
      const context = { caller: library.storage.caller, threadId, ...fallback, ...given };
      return toBinding(tool.name, tool).execute(input, context);
    },
  };
  if (policy && policy.below !== "refuse") {
    tool.needsApproval = async () =>
      library.restrictionOn((await library.find(skill.name, fallback)) ?? skill) === "approve";
  }
  skillBehind.set(tool, skill.name);
  return tool;
}

function libraryFor(where: string, options: SkillsToToolsOptions): Library {
  const known: OptionKinds<SkillsToToolsOptions> = {
    ...LIBRARY_OPTIONS,
    ...CODE_MODE_OPTIONS,
    skills: "plain",
    config: "plain",
    context: "plain",
  };
  checkOptions(where, options, { known, mistakes: { ...LIBRARY_MISTAKES, ...CODE_MODE_MISTAKES } });
  if (options.config) checkCodeModeConfig("config", options.config);
  const config = { ...options, tools: options.tools ?? [], ...options.config };
  return openLibrary({ ...options, config, unsaved: options.skills });
}
