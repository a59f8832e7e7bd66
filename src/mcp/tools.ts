import { type Tool as McpTool, ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import * as z from "zod";
import { createExecuteTool, scriptInput } from "../code-mode/execute-tool.ts";
import { SkillwrightError } from "../core/errors.ts";
import { parseOrThrow } from "../core/parse.ts";
import { preview } from "../core/preview.ts";
import type { Tool } from "../domain/tool.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { skillNameOf } from "../skills/function-names.ts";
import type { Library } from "../skills/library.ts";
import { managementTools } from "../skills/management-tools.ts";
import { skillToTool } from "../skills/run/skill-tools.ts";
import { hintIfRepeated } from "../skills/save/hint.ts";
import { type SaveContext, saveExecution } from "../skills/save/save.ts";
import { apisOf, describeApi, describeUnknown, listFunctions } from "./listings.ts";
import { executeDescription } from "./prompts.ts";

/** What goes through the gate for a client's call. */
export interface Target {
  tool: Tool;
  input: unknown;
  /** A skill's result is its own data, so an `error` field in it is not a failure. */
  isSkill: boolean;
}

const noInput = z.object({});

const listInput = z.object({
  api: z.string().optional(),
  tag: z.string().optional(),
  offset: z.number().min(0).optional(),
});

const runInput = z.object({ name: z.string(), input: scriptInput });

/** Stands for every skill's tool. Listing each would make the list grow with the library, and change under the client. */
const RUN_SKILL: Tool = {
  name: "run_skill",
  description: "Run a saved skill. Find it, and its input, with search_skills.",
  inputSchema: runInput,
};

export function listTools(library: Library): McpTool[] {
  return toolsOf(library).map(({ name, description, inputSchema = noInput, readOnly }) => ({
    name,
    description: name === "execute_typescript" ? executeDescription(library) : description,
    inputSchema: { ...toJsonSchema(inputSchema, "input"), type: "object" },
    ...(readOnly && { annotations: { readOnlyHint: true, openWorldHint: false } }),
  }));
}

export async function findTarget(library: Library, name: string, args: object): Promise<Target> {
  if (name === RUN_SKILL.name) return findSkill(library, parseOrThrow(runInput, args, "InvalidInputError"));
  const tools = toolsOf(library);
  const tool = tools.find((other) => other.name === name);
  if (tool) return { tool, input: args, isSkill: false };
  const names = tools.map((other) => other.name);
  throw new ProtocolError(ProtocolErrorCode.InvalidParams, describeUnknown("tool", name, names));
}

/** Search shows a skill as `skill_<name>`, so that is taken too. */
async function findSkill(library: Library, { name, input }: z.infer<typeof runInput>): Promise<Target> {
  const skill = (await library.find(name)) ?? (await library.find(skillNameOf(name) ?? ""));
  if (skill) return { tool: skillToTool(library, skill), input, isSkill: true };
  throw new SkillwrightError(
    "SkillNotFound",
    `There is no skill named ${preview(name, 80)}. Try search_skills.`,
  );
}

function toolsOf(library: Library): Tool[] {
  const saving: SaveContext = { library, hasTools: true };
  const execute = createExecuteTool(library.runner, {
    save: (...args) => saveExecution(saving, ...args),
    onUnsaved: (journal, call) => hintIfRepeated(library.forCall(call), journal),
  });
  return [
    execute,
    {
      name: "list_apis",
      description: "List the APIs and servers that scripts can call.",
      readOnly: true,
      execute: () => apisOf(library).map(describeApi),
    },
    {
      name: "list_functions",
      description: "List the functions that scripts can call, by API or tag.",
      inputSchema: listInput,
      readOnly: true,
      execute: (query) => listFunctions(library, query),
    },
    ...library.runner.builtIns.values(),
    ...managementTools(saving),
    RUN_SKILL,
  ];
}
