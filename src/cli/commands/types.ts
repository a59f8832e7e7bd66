import { existsSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { usageError } from "../../core/errors.ts";
import { createFile, makeFolder } from "../../core/files.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Config } from "../../project/config/index.ts";
import { readArgument } from "../../project/user-file.ts";
import { describeProblem, readSkillFolder } from "../../skills/folder/index.ts";
import { functionNameOf } from "../../skills/function-names.ts";
import { FAILED_JOB } from "../failure.ts";
import { print, printJson, stdout } from "../output.ts";
import { withProject } from "../project.ts";
import { plural, printable } from "../terminal.ts";
import { type Checked, checkScripts, type TypeProblem } from "../types/check.ts";
import { COMPILER_OPTIONS, declareAll } from "../types/declarations.ts";

export interface TypesFlags extends Flags {
  out?: string;
  /** `true` when no script is named. */
  check?: true | string[];
}

export function types(flags: TypesFlags): Promise<void> {
  return withProject(flags, async (project) => {
    const [tools, storage] = await Promise.all([project.tools(), project.existingStorage()]);
    const declarations = declareAll(tools, (await storage?.loadIndex()) ?? []);
    if (flags.check) await check(declarations, project.config, flags);
    else if (flags.out === "-") stdout.write(declarations);
    else write(declarations, project.config, flags);
  });
}

function write(
  declarations: string,
  { directory, skillsDir, tools }: Config,
  { out, json }: TypesFlags,
): void {
  const file = resolve(out ?? join(directory, "skillwright.d.ts"));
  makeFolder(dirname(file));
  writeFileSync(file, declarations);

  // An editor uses the nearest tsconfig.json, so the skills get their own: the project's may be an application's.
  const folders = new Set([directory, ...(skillsDir && existsSync(skillsDir) ? [skillsDir] : [])]);
  const configs = [...folders].flatMap((folder) => {
    const from = (path: string): string => relative(folder, path).replaceAll(sep, "/");
    const tsconfig = {
      compilerOptions: COMPILER_OPTIONS,
      files: [from(file)],
      include: ["**/*.ts"],
      exclude: ["node_modules", ...tools.map(from).filter((path) => /^(?!\.\.).*\.ts$/.test(path))],
    };
    const path = join(folder, "tsconfig.json");
    return createFile(path, `${JSON.stringify(tsconfig, undefined, 2)}\n`) ? path : [];
  });

  const written = [file, ...configs].map((path) => relative(".", path));
  if (json) printJson({ written });
  else for (const path of written) print(`Wrote ${path}`);
}

async function check(declarations: string, config: Config, flags: TypesFlags): Promise<void> {
  const files = Array.isArray(flags.check) ? flags.check : [];
  const named = await Promise.all(files.map(async (file) => ({ file, code: await readArgument(file) })));
  const { scripts, unread } = named.length > 0 ? { scripts: named, unread: [] } : skillsIn(config.skillsDir);
  const problems = [...unread, ...checkScripts(scripts, declarations, config.directory)];
  if (problems.length > 0) process.exitCode = FAILED_JOB;
  if (flags.json) return printJson({ checked: scripts.length, problems });
  for (const problem of problems) print(printable(describeProblem(problem)));
  print(`${plural(scripts.length, "file")} checked, ${plural(problems.length, "problem")}.`);
}

function skillsIn(skillsDir: string | undefined): { scripts: Checked[]; unread: TypeProblem[] } {
  if (skillsDir === undefined)
    throw usageError("Name the scripts to check, or set skills_dir in the config.");
  const folder = relative(".", skillsDir) || ".";
  const { skills, problems } = readSkillFolder(folder);
  const scripts = skills.map(({ name, code }) => ({
    file: join(folder, name, "code.ts"),
    code,
    inputOf: functionNameOf(name),
  }));
  return { scripts, unread: problems };
}
