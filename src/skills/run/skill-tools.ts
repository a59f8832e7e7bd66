import { toBinding } from "../../code-mode/bindings.ts";
import {
  CODE_MODE_MISTAKES,
  CODE_MODE_OPTIONS,
  type CodeModeConfig,
  checkCodeModeConfig,
} from "../../code-mode/config.ts";
import { checkOptions, type OptionKinds } from "../../core/options.ts";
import { unwrap } from "../../domain/journal.ts";
import type { ToolRegistry } from "../../domain/registry.ts";
import { problemWithName, type Skill } from "../../domain/skill.ts";
import type { ServerTool, ToolContext } from "../../domain/tool.ts";
import { callTool } from "../../gate/step.ts";
import type { ToolBinding } from "../../sandbox/types.ts";
import { functionNameOf } from "../function-names.ts";
import {
  createLibrary,
  LIBRARY_MISTAKES,
  LIBRARY_OPTIONS,
  type Library,
  type LibraryOptions,
  type LibrarySetup,
} from "../library.ts";
import { describeSkill, outlineFields } from "../prompts.ts";
import { describeOnly, describesObject } from "../save/schemas.ts";
import { restrictionOn } from "../status.ts";
import { runSkill } from "./run.ts";

/** Code mode's config may be given as `config`, or spread among the other options. */
export interface SkillsToToolsOptions extends LibraryOptions, Partial<CodeModeConfig> {
  skills: readonly Skill[];
  config?: CodeModeConfig;
  /** For calls that bring no context of their own. */
  context?: Partial<ToolContext>;
}

/**
 * Gives each skill as a tool that the model can call directly.
 * @example skillsToTools({ skills: await storage.loadAll(), storage, config: { tools } })
 */
export function skillsToTools(options: SkillsToToolsOptions): ServerTool[] {
  const library = libraryFor("skillsToTools()", options);
  return options.skills.map((skill) => skillToTool(library, skill, options.context));
}

/**
 * Gives each skill as a `skill_<name>` function for scripts.
 * @example createCodeMode({ tools, getSkillBindings: () => skillsToBindings({ skills, storage, config: { tools } }) })
 */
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
  return createLibrary(setup, skillToTool);
}

/** A skill never takes the name of another tool. */
function toolNameOf({ setup }: Library, { name }: Pick<Skill, "name">): string {
  const isTaken =
    problemWithName(name) !== undefined || setup.config.tools.some((tool) => tool.name === name);
  return isTaken ? functionNameOf(name) : name;
}

/** Adds the skill as a tool, and gives its name. It adds nothing if the name is taken, or the input is no object. */
export function offerAsTool(library: Library, registry: ToolRegistry, skill: Skill): string | undefined {
  const tool = skillToTool(library, skill);
  const holder = registry.get(tool.name);
  if ((holder && holder.scripts?.skill !== skill.name) || !describesObject(skill.inputSchema))
    return undefined;
  registry.add(tool);
  return tool.name;
}

export function skillToTool(library: Library, skill: Skill, fallback?: Partial<ToolContext>): ServerTool {
  const { runner, setup } = library;
  const { policy } = setup;
  const returns = outlineFields(skill.outputSchema);
  const tool: ServerTool = {
    name: toolNameOf(library, skill),
    description: `[SKILL] ${describeSkill(skill)}${returns && ` Returns ${returns}`}`,
    inputSchema: { type: "object", ...skill.inputSchema },
    // `runSkill` checks the result, since one that does not fit counts against the skill.
    outputSchema: describeOnly(skill.outputSchema),
    runsScript: true,
    scripts: { ...library.runner.settings, skill: skill.name },
    async execute(input, context) {
      const call = runner.callOf(context);
      if (call.isGated) return runSkill(library.forCall(call), skill, input, call);
      // A program that calls the tool itself passes the gate too.
      const { site, signal } = runner.callOf({ ...fallback, ...context });
      return unwrap((await callTool(site.run, tool, input, { signal })).answer);
    },
  };
  if (policy && policy.below !== "refuse") {
    const view = fallback ? library.forCall(runner.callOf(fallback)) : library;
    tool.needsApproval = async () =>
      restrictionOn((await view.find(skill.name)) ?? skill, policy) === "approve";
  }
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
