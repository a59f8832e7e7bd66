import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { toolsToBindings } from "../../code-mode/bindings.ts";
import { nameFunctions } from "../../code-mode/catalogue/catalogue.ts";
import { generateTypeStubs, type StubSource } from "../../code-mode/stubs/index.ts";
import { describeError, SkillwrightError, usageError } from "../../core/errors.ts";
import { createFile, makeFolder } from "../../core/files.ts";
import { childProcessFlags } from "../../core/runtime.ts";
import type { SkillIndexEntry } from "../../domain/skill.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Config } from "../../project/config/index.ts";
import { readArgument, relativeFolder } from "../../project/user-file.ts";
import { describeProblem, readSkillFolder } from "../../skills/folder/index.ts";
import { functionNameOf } from "../../skills/function-names.ts";
import { withCallOptions } from "../call-options.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { print, printJson, stdout } from "../output.ts";
import { withProject } from "../project.ts";
import { plural, printable, warn } from "../terminal.ts";

export interface TypesFlags extends Flags {
  out?: string;
  /** `true` when no script is named. */
  check?: true | string[];
}

const FILE = "skillwright.d.ts";

const HEADER = `// Written by \`skillwright types\`. Run it again when the tools or skills change.

/** What a script or a skill is given. */
declare const input: any
`;

/** Strict, but for the parameters that a model leaves untyped. The worker's library has the sandbox's web globals. */
const COMPILER_OPTIONS = {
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

interface CheckedScript {
  file: string;
  code: string;
  /** For a skill, the name of its function, whose parameter gives `input` its type. */
  inputOf?: string;
}

interface TypeProblem {
  file: string;
  line: number;
  message: string;
}

/** A script is a function's body, and no compiler option says so. The returned value is checked all the same. */
const RETURN_OUTSIDE_FUNCTION = "TS1108";
const DIAGNOSTIC = /^(.+?)\((\d+),\d+\): error (TS\d+): (.*(?:\n {2}.*)*)/gm;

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
  // TypeScript passes over a file whose name starts with a dot, so the scripts' globals stay out of an application.
  const isHidden = isInApplication(directory) && !existsSync(join(directory, FILE));
  const file = resolve(out ?? join(directory, isHidden ? `.${FILE}` : FILE));
  if (out === undefined && !isHidden && isInApplication(directory))
    warn(
      `${FILE} gives your application the scripts' globals. Delete it, and skills' tsconfig.json, and run this again.`,
    );
  makeFolder(dirname(file));
  writeFileSync(file, declarations);

  // An editor uses the nearest tsconfig.json, so the skills get their own: the project's may be an application's.
  const folders = new Set(isInApplication(directory) ? [] : [directory]);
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

/** Whether the folder is a package or is in a TypeScript project, unless that project was set up for scripts. */
function isInApplication(directory: string): boolean {
  const tsconfig = ancestorsOf(directory)
    .map((folder) => join(folder, "tsconfig.json"))
    .find((path) => existsSync(path));
  if (tsconfig) return !readFileSync(tsconfig, "utf8").includes(`"${FILE}"`);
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

/** Runs the project's own `tsc` once, on copies in which each skill has its own type of `input`. */
function checkScripts(
  scripts: readonly CheckedScript[],
  declarations: string,
  project: string,
): TypeProblem[] {
  const compiler = findCompiler(project);
  const directory = mkdtempSync(join(tmpdir(), "skillwright-types-"));
  try {
    writeFileSync(join(directory, "tsconfig.json"), JSON.stringify({ compilerOptions: COMPILER_OPTIONS }));
    writeFileSync(join(directory, FILE), declarations);
    for (const [index, { code, inputOf }] of scripts.entries()) {
      // At the end, so that no line moves.
      const input = inputOf ? `\ndeclare const input: NonNullable<Parameters<typeof ${inputOf}>[0]>;` : "";
      writeFileSync(join(directory, `${index}.ts`), code + input);
    }
    return compile(compiler, directory)
      .filter(([, , , code]) => code !== RETURN_OUTSIDE_FUNCTION)
      .map(([, name = "", line, , message = ""]) => ({
        file: scripts[Number.parseInt(name, 10)]?.file ?? name,
        line: Number(line),
        message,
      }));
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Not by `require.resolve`, which on Bun downloads a package that it does not find. */
function findCompiler(project: string): string {
  const found = [project, fileURLToPath(import.meta.url)]
    .flatMap(ancestorsOf)
    .map((folder) => join(folder, "node_modules", "typescript", "bin", "tsc"))
    .find((path) => existsSync(path));
  if (found) return found;
  throw usageError("--check needs TypeScript. Install it with: npm install --save-dev typescript");
}

function ancestorsOf(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...ancestorsOf(dirname(path))];
}

function compile(compiler: string, cwd: string): RegExpExecArray[] {
  const args = [...childProcessFlags(), compiler, "--pretty", "false"];
  const { status, stdout, stderr, error } = spawnSync(process.execPath, args, {
    cwd,
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  const diagnostics = [...(stdout ?? "").replaceAll("\r", "").matchAll(DIAGNOSTIC)];
  if (status === 0 || diagnostics.length > 0) return diagnostics;
  throw new SkillwrightError("CompilerError", `tsc failed: ${error?.message ?? (stdout + stderr).trim()}`);
}
