import * as z from "zod";
import { type CodeModeConfig, checkCodeModeConfig } from "../code-mode/config.ts";
import { fixesSchema } from "../code-mode/execute-tool.ts";
import { SkillwrightError } from "../core/errors.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import { preview } from "../core/preview.ts";
import type { ToolRegistry } from "../domain/registry.ts";
import type { Skill } from "../domain/skill.ts";
import type { ServerTool, ToolContext } from "../domain/tool.ts";
import { validate } from "../schema/validate.ts";
import { checkDependencies } from "./dependencies.ts";
import { LIBRARY_MISTAKES, LIBRARY_OPTIONS, type LibraryOptions } from "./library.ts";
import {
  type BlockedSkill,
  declareSkills,
  describeBlocked,
  GET_DESCRIPTION,
  REGISTER_DESCRIPTION,
  SEARCH_DESCRIPTION,
} from "./prompts.ts";
import { offerAsTool, openLibrary } from "./run/skill-tools.ts";
import { type LearnResult, type SaveContext, saveSkill } from "./save/save.ts";
import { isBlocked, mayOffer } from "./status.ts";

export interface SkillManagementToolsOptions extends LibraryOptions {
  /** Without it, skills are checked for syntax and schemas only, and saved unverified. */
  config?: CodeModeConfig;
  /** With `config`, a skill is added here as a tool once it is saved. */
  registry?: ToolRegistry;
}

/**
 * Gives `search_skills`, `get_skill` and `register_skill`.
 * @example chat({ adapter, messages, tools: createSkillManagementTools({ storage, config: { tools } }) })
 */
export function createSkillManagementTools(options: SkillManagementToolsOptions): ServerTool[] {
  const { config, registry } = options;
  const known: OptionKinds<SkillManagementToolsOptions> = {
    ...LIBRARY_OPTIONS,
    config: "plain",
    registry: "plain",
  };
  checkOptions("createSkillManagementTools()", options, { known, mistakes: LIBRARY_MISTAKES }, config?.debug);
  if (config) checkCodeModeConfig("config", config);
  const library = openLibrary({ ...options, config: config ?? { tools: [] } });
  const onLearned = (skill: Skill): void =>
    void (config && registry && offerAsTool(library, registry, skill));
  return managementTools({ library, hasTools: config !== undefined, onLearned });
}

export function managementTools(saving: SaveContext): ServerTool[] {
  const { runner, forCall } = saving.library;
  const forContext: ForContext = (context) => ({ ...saving, library: forCall(runner.callOf(context)) });
  return [searchTool(forContext), getTool(forContext), registerTool(forContext)];
}

type ForContext = (context?: Partial<ToolContext>) => SaveContext;

const MAX_FOUND = 20;

const searchInput = z.object({ query: z.string(), limit: z.number().optional() });

function searchTool(forContext: ForContext): ServerTool {
  return {
    name: "search_skills",
    description: SEARCH_DESCRIPTION,
    inputSchema: searchInput,
    readOnly: true,
    async execute(given, context) {
      const { query, limit = 5 } = await parse(searchInput, given);
      const saving = forContext(context);
      const { library } = saving;
      const { storage } = library;
      const page = { limit: Math.min(limit, MAX_FOUND) };
      const entries = query.trim() ? await storage.search(query, page) : (await storage.list(page)).skills;
      const allowed = entries.filter((entry) => mayOffer(entry, library.setup.policy));
      return Promise.all(
        allowed.map(async ({ name, description, usageHints, trustLevel, inputSchema, outputSchema }) => {
          const skill = await library.find(name);
          const blockers = skill && (await whyBlocked(saving, skill));
          return { name, description, usageHints, trustLevel, inputSchema, outputSchema, ...blockers };
        }),
      );
    },
    toModelOutput(found: (Skill & BlockedSkill)[]) {
      const blocked = found.filter(isBlocked);
      const usable = declareSkills(found.filter((skill) => !blocked.includes(skill)));
      return (
        [usable, ...blocked.map((skill) => `// ${describeBlocked(skill)}`)].filter(Boolean).join("\n") ||
        "No skill matches."
      );
    },
  };
}

const getInput = z.object({ name: z.string() });

function getTool(forContext: ForContext): ServerTool {
  return {
    name: "get_skill",
    description: GET_DESCRIPTION,
    inputSchema: getInput,
    readOnly: true,
    async execute(given, context) {
      const { name } = await parse(getInput, given);
      const saving = forContext(context);
      const skill = await saving.library.find(name);
      if (!skill) return { error: `The skill ${preview(name, 80)} was not found. Try search_skills.` };
      const { description, code, inputSchema, outputSchema, usageHints, dependsOn } = skill;
      const { version, verified, trustLevel, trustScore, stats, health, flagged, reviewed } = skill;
      return {
        ...{ name, description, code, inputSchema, outputSchema, usageHints, dependsOn },
        ...{ version, verified, trustLevel, trustScore, stats },
        ...(verified &&
          trustLevel === "untrusted" && { note: "It passed its checks. trustLevel rises with use." }),
        ...(reviewed && { reviewed }),
        ...(skill.doubts?.length && { doubts: skill.doubts.map(({ advice }) => advice) }),
        ...(skill.copyOf && { copyOf: skill.copyOf }),
        ...(health !== "ok" && { health }),
        ...(flagged.length > 0 && { flagged }),
        ...(await whyBlocked(saving, skill)),
      };
    },
  };
}

/** The model is told to send an object, but JSON text is accepted too. */
const anyObject = z.unknown().optional().meta({ type: "object" });

/** `dependsOn` is ignored like any other key: it is read from the code. */
const registerInput = z.object({
  name: z.string(),
  description: z.string(),
  executionId: z.string().optional(),
  code: z.string().optional(),
  exampleInput: anyObject,
  inputSchema: anyObject,
  outputSchema: anyObject,
  usageHints: z.array(z.string()).optional(),
  fixes: fixesSchema,
});

function registerTool(forContext: ForContext): ServerTool<unknown, LearnResult> {
  return {
    name: "register_skill",
    description: REGISTER_DESCRIPTION,
    inputSchema: registerInput,
    async execute(given, context) {
      const parsed = await validate(registerInput, given);
      if (parsed.problem !== undefined) return { success: false, error: `Invalid input: ${parsed.problem}` };
      const { executionId, ...request } = parsed.value as z.infer<typeof registerInput>;
      return saveSkill(forContext(context), { ...request, execution: executionId || undefined });
    },
  };
}

async function whyBlocked(
  { library, hasTools }: SaveContext,
  skill: Skill,
): Promise<Omit<BlockedSkill, "name">> {
  if (!hasTools) return {};
  const { stale, unavailable } = await checkDependencies(library, skill);
  return { stale, unavailable };
}

/** The gate has checked this already, unless a program calls the tool itself. */
async function parse<Schema extends z.ZodType>(schema: Schema, given: unknown): Promise<z.infer<Schema>> {
  const parsed = await validate(schema, given);
  if (parsed.problem === undefined) return parsed.value as z.infer<Schema>;
  throw new SkillwrightError("InvalidInputError", `Invalid input: ${parsed.problem}`);
}
