import { configError } from "../core/errors.ts";
import { suggestNames } from "../core/suggest.ts";
import { checkTool, type Tool } from "../domain/tool.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { FUNCTION_PREFIX } from "./catalogue/catalogue.ts";
import type { CodeModeConfig } from "./config.ts";

/** Past these, tool definitions cost much more than the same functions' declarations, and models choose worse. */
const AUTO_MAX_TOOLS = 24;
const AUTO_MAX_CHARS = 20_000;
/** What every provider accepts as a tool's name. */
const PORTABLE_NAME = /^[\w-]{1,64}$/;

export function chooseDirectTools({ tools: given, directTools = false }: CodeModeConfig): Tool[] {
  const tools = given.map(checkTool);
  if (typeof directTools === "boolean") return directTools ? tools : [];
  if (directTools === "auto") {
    const isSmall =
      tools.length <= AUTO_MAX_TOOLS && tools.reduce((sum, tool) => sum + sizeOf(tool), 0) <= AUTO_MAX_CHARS;
    return isSmall ? tools.filter(({ name }) => PORTABLE_NAME.test(name)) : [];
  }
  const names = tools.map(({ name }) => name);
  const unknown = directTools.find((name) => !names.includes(name));
  if (unknown === undefined) return tools.filter(({ name }) => directTools.includes(name));
  throw configError(
    `directTools names "${unknown}", which is not among the tools. ${suggestNames(unknown, names)}`,
  );
}

/**
 * The description of a direct tool's function: the tool's name if the function's does not show it, and otherwise empty.
 * Gives `undefined` if a declaration would add nothing to the tool's own definition.
 */
export function describeDirect(name: string, tool: Tool): string | undefined {
  if (name !== FUNCTION_PREFIX + tool.name) return tool.name;
  return tool.outputSchema ? "" : undefined;
}

function sizeOf({ description, inputSchema }: Tool): number {
  try {
    return JSON.stringify([description, inputSchema && toJsonSchema(inputSchema, "input")]).length;
  } catch {
    // A broken schema is reported where it is declared.
    return 0;
  }
}
