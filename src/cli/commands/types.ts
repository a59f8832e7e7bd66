import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { toolsToBindings } from "../../code-mode/bindings.ts";
import { nameFunctions } from "../../code-mode/catalogue/catalogue.ts";
import { isSourceOf } from "../../code-mode/outages.ts";
import { generateTypeStubs, type StubSource } from "../../code-mode/stubs/index.ts";
import { describeError, SkillwrightError, usageError } from "../../core/errors.ts";
import { createFile, makeFolder } from "../../core/files.ts";
import type { SkillIndexEntry } from "../../domain/skill.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Config } from "../../project/config/index.ts";
import { readArgument, relativeFolder } from "../../project/user-file.ts";
import { wordsIn } from "../../sandbox/job.ts";
import { describeProblem, readSkillFolder } from "../../skills/folder/index.ts";
import { functionNameOf } from "../../skills/function-names.ts";
import type { ToolSource } from "../../sources/source.ts";
import { withCallOptions } from "../call-options.ts";
import {
  ancestorsOf,
  type CheckedScript,
  COMPILER_OPTIONS,
  checkScripts,
  DECLARATIONS_FILE,
  type TypeProblem,
} from "../compiler.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { print, printJson, stdout } from "../output.ts";
import { withProject } from "../project.ts";
import { plural, printable, warn } from "../terminal.ts";

export interface TypesFlags extends Flags {
  out?: string;
  /** `true` when no script is named. */
  check?: true | string[];
}

const HEADER = `// Written by \`skillwright types\`. Run it again when the tools or skills change.

/** What a script or a skill is given. */
declare const input: any
`;

export function types(flags: TypesFlags): Promise<void> {
  return withProject(flags, async (project) => {
    const [tools, storage] = await Promise.all([project.tools(), project.existingStorage()]);
    const declarations = declareAll(tools, (await storage?.loadIndex()) ?? []);
    if (flags.check) await check(declarations, project.config, flags);
    else if (flags.out === "-") stdout.write(declarations);
    else write(declarations, project.config, await project.sources(), flags);
  });
}

function write(
  declarations: string,
  { directory, skillsDir, tools }: Config,
  sources: readonly ToolSource[],
  { out, json }: TypesFlags,
): void {
  const isApplication = isInApplication(directory);
  // TypeScript passes over a file whose name starts with a dot, so the scripts' globals stay out of an application.
  const isHidden = isApplication && !existsSync(join(directory, DECLARATIONS_FILE));
  const file = resolve(out ?? join(directory, isHidden ? `.${DECLARATIONS_FILE}` : DECLARATIONS_FILE));
  if (out === undefined && !isHidden && isApplication)
    warn(
      `${DECLARATIONS_FILE} gives your application the scripts' globals. Delete it, and skills' tsconfig.json, and run this again.`,
    );
  refuseToLose(file, sources);
  makeFolder(dirname(file));
  writeFileSync(file, declarations);

  // An editor uses the nearest tsconfig.json, so the skills get their own: the project's may be an application's.
  const folders = new Set(isApplication ? [] : [directory]);
  if (skillsDir && existsSync(skillsDir)) folders.add(skillsDir);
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

/** A source that is down lists no tools, so writing the file now would take its functions out. */
function refuseToLose(file: string, sources: readonly ToolSource[]): void {
  const down = sources.filter(({ error }) => error);
  const words = down.length > 0 && existsSync(file) ? [...wordsIn(readFileSync(file, "utf8"))] : [];
  const declared = down.find((source) => words.some((word) => isSourceOf(source, word)));
  if (!declared) return;
  const message = `${relative(".", file)} was left as it is, because it declares functions of the source ${declared.name}, which is down. Delete it to write it without them.`;
  throw new SkillwrightError("AlreadyExists", message);
}

/** Whether the folder is a package or is in a TypeScript project, unless that project was set up for scripts. */
function isInApplication(directory: string): boolean {
  const tsconfig = ancestorsOf(directory)
    .map((folder) => join(folder, "tsconfig.json"))
    .find((path) => existsSync(path));
  if (tsconfig) return !readFileSync(tsconfig, "utf8").includes(`"${DECLARATIONS_FILE}"`);
  return existsSync(join(directory, "package.json"));
}

async function check(declarations: string, config: Config, flags: TypesFlags): Promise<void> {
  const files = Array.isArray(flags.check) ? flags.check : [];
  const named = await Promise.all(files.map(async (file) => ({ file, code: await readArgument(file) })));
  const { scripts, unread } = named.length > 0 ? { scripts: named, unread: [] } : skillsIn(config.skillsDir);
  const problems = [...unread, ...checkScripts(scripts, declarations, config.directory)];
  if (problems.length > 0) process.exitCode = EXIT_FAILURE;
  if (flags.json) return printJson({ checked: scripts.length, problems });
  for (const problem of problems) print(printable(describeProblem(problem)));
  print(`${plural(scripts.length, "file")} checked, ${plural(problems.length, "problem")}.`);
}

function skillsIn(skillsDir: string | undefined): { scripts: CheckedScript[]; unread: TypeProblem[] } {
  if (skillsDir === undefined)
    throw usageError("Name the scripts to check, or set skills_dir in the config.");
  const folder = relativeFolder(skillsDir);
  const { skills, problems } = readSkillFolder(folder);
  const scripts = skills.map(({ name, code }) => ({
    file: join(folder, name, "code.ts"),
    code,
    inputOf: functionNameOf(name),
  }));
  return { scripts, unread: problems };
}

/** A `.d.ts` of all that a script can call. */
function declareAll(tools: readonly Tool[], skills: readonly SkillIndexEntry[]): string {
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
  const stubs = generateTypeStubs(sources, { onError: report });
  return `${HEADER}\n${withCallOptions(stubs, nameFunctions(tools, "external_"))}\n`;
}

function report(name: string, error: unknown): void {
  warn(`${name}: ${describeError(error).message}`);
}
