import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { SkillwrightError, usageError } from "../core/errors.ts";
import { childProcessFlags } from "../core/runtime.ts";

export const DECLARATIONS_FILE = "skillwright.d.ts";

/** Strict, but for the parameters that a model leaves untyped. The worker's library has the sandbox's web globals. */
export const COMPILER_OPTIONS = {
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

export interface CheckedScript {
  file: string;
  code: string;
  /** For a skill, the name of its function, whose parameter gives `input` its type. */
  inputOf?: string;
}

export interface TypeProblem {
  file: string;
  line: number;
  message: string;
}

/** A script is a function's body, and no compiler option says so. The returned value is checked all the same. */
const RETURN_OUTSIDE_FUNCTION = "TS1108";
const DIAGNOSTIC = /^(.+?)\((\d+),\d+\): error (TS\d+): (.*(?:\n {2}.*)*)/gm;

/** Runs the project's own `tsc` once, on copies in which each skill has its own type of `input`. */
export function checkScripts(
  scripts: readonly CheckedScript[],
  declarations: string,
  project: string,
): TypeProblem[] {
  const compiler = findCompiler(project);
  const directory = mkdtempSync(join(tmpdir(), "skillwright-types-"));
  try {
    writeFileSync(join(directory, "tsconfig.json"), JSON.stringify({ compilerOptions: COMPILER_OPTIONS }));
    writeFileSync(join(directory, DECLARATIONS_FILE), declarations);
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

export function ancestorsOf(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...ancestorsOf(dirname(path))];
}

function compile(compiler: string, cwd: string): RegExpExecArray[] {
  const args = [...childProcessFlags(), compiler, "--pretty", "false"];
  const { status, stdout, stderr, error } = spawnSync(process.execPath, args, {
    cwd,
    // A loader that is there for the tool modules, such as tsx, cannot be found from this folder.
    env: { ...process.env, NODE_OPTIONS: undefined },
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  const diagnostics = [...(stdout ?? "").replaceAll("\r", "").matchAll(DIAGNOSTIC)];
  if (status === 0 || diagnostics.length > 0) return diagnostics;
  throw new SkillwrightError("CompilerError", `tsc failed: ${error?.message ?? (stdout + stderr).trim()}`);
}
