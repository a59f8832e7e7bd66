import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { parse } from "smol-toml";
import { SkillwrightError, usageError } from "../../core/errors.ts";
import { createFile } from "../../core/files.ts";
import type { Flags } from "../../project/config/flags.ts";
import { CONFIG_FILES } from "../../project/config/index.ts";
import { print, printJson } from "../output.ts";
import { configTemplate, TOOLS_TEMPLATE } from "../templates.ts";

export function init(folder: string | undefined, { config, json }: Flags): void {
  if (folder !== undefined && config !== undefined) throw usageError("Give a folder or --config, not both.");
  const file = config ?? join(folder ?? ".", "skillwright.toml");
  const directory = dirname(file);
  // A new skillwright.toml would be read in place of any of the others.
  const rivals = config === undefined ? CONFIG_FILES.map((name) => join(directory, name)) : [file];
  const existing = rivals.find((path) => existsSync(path));
  if (existing)
    throw new SkillwrightError("AlreadyExists", `${existing} already exists, so nothing was written.`);

  const usesOpenAI = Boolean(process.env.OPENAI_API_KEY) && !process.env.ANTHROPIC_API_KEY;
  const tools = join(directory, "tools.mjs");
  const toml = configTemplate({ usesOpenAI, hasTools: !existsSync(tools) });
  const files = {
    [file]: file.endsWith(".json") ? `${JSON.stringify(parse(toml), undefined, 2)}\n` : toml,
    [tools]: TOOLS_TEMPLATE,
    [join(directory, "skills", ".gitkeep")]: "",
  };
  const created = Object.entries(files).flatMap(([path, text]) => (createFile(path, text) ? path : []));
  if (json) printJson({ created });
  else {
    for (const path of created) print(`Created ${path}`);
    showNextSteps(file, created.includes(tools), usesOpenAI);
  }
}

function showNextSteps(file: string, hasTools: boolean, usesOpenAI: boolean): void {
  const flag = CONFIG_FILES.includes(basename(file)) ? "" : ` --config ${basename(file)}`;
  const script = hasTools ? 'external_countWords({ text: "one two" })' : "1 + 1";
  print(dirname(file) === "." ? "\nNext:" : `\nNext, in ${dirname(file)}:`);
  print(`  skillwright eval${flag} '${script}'`);
  print(`  skillwright chat${flag}    # needs ${usesOpenAI ? "OPENAI" : "ANTHROPIC"}_API_KEY`);
  print(`  skillwright serve${flag}`);
}
