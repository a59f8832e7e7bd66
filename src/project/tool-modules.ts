import { existsSync } from "node:fs";
import { relative } from "node:path";
import { pathToFileURL } from "node:url";
import { describeError } from "../core/errors.ts";
import type { Tool } from "../domain/tool.ts";
import type { Config } from "./config/index.ts";
import type { Reporter } from "./sources.ts";

/** The tools of the config's modules, in its order. */
export async function importTools(
  { tools, directory, errorAt }: Config,
  { withProgress }: Reporter,
): Promise<Tool[]> {
  const lists = tools.map(async (path, index) => {
    const name = relative(directory, path);
    const refuse = (problem: string): Error => errorAt(["tools", index], `${name} ${problem}`);
    if (!existsSync(path)) throw refuse("does not exist. Paths are relative to the config file.");

    const url = pathToFileURL(path).href;
    const exported = await withProgress(name, () => importDefault(url)).catch((cause) => {
      throw Object.assign(refuse(`could not be loaded${explainImportFailure(cause, url)}`), { cause });
    });
    if (!Array.isArray(exported)) throw refuse("must end in: export default [firstTool, secondTool]");
    const broken = exported.findIndex((tool) => typeof tool?.name !== "string" || typeof tool !== "object");
    if (broken >= 0) throw refuse(`exports a list whose item ${broken + 1} is not a tool with a name.`);
    return exported as Tool[];
  });
  return (await Promise.all(lists)).flat();
}

/** A module that was compiled to CommonJS has its default export one level down. */
async function importDefault(url: string): Promise<unknown> {
  const { default: exported } = await import(url);
  return exported?.default ?? exported;
}

function explainImportFailure(cause: unknown, url: string): string {
  const { code, stack } = Object(cause) as NodeJS.ErrnoException;
  if (code === "ERR_UNKNOWN_FILE_EXTENSION")
    return ". This version of Node imports only JavaScript: compile it, or use Node 22.18, Deno or Bun. Or install tsx, and set NODE_OPTIONS=--import=tsx.";
  const line = Number.parseInt(stack?.split(`${url}:`)[1] ?? "", 10);
  const { name, message } = describeError(cause);
  return `${line ? ` (line ${line})` : ""}. ${name}: ${message}`;
}
