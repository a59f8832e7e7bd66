import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const TSC = fileURLToPath(new URL("../../node_modules/typescript/bin/tsc", import.meta.url));

/**
 * Checks `{fileName: source}` in one run of the real compiler, strictly and with the DOM's globals, and gives its errors
 * as `{file, line, message}`. A `.ts` file is a module of its own; what a `.d.ts` file declares is global.
 * A syntax error in any file hides the type errors of all.
 */
export function compile(files, options = {}) {
  const directory = mkdtempSync(join(tmpdir(), "skillwright-tsc-"));
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: "es2023",
    moduleDetection: "force",
    types: [],
    // Checking the DOM's own declarations is half the work, and only a global declaration can break them.
    skipDefaultLibCheck: !Object.entries(files).some(
      ([name, source]) => name.endsWith(".d.ts") || source.includes("declare global"),
    ),
    ...options,
  };
  try {
    for (const [name, source] of Object.entries(files)) writeFileSync(join(directory, name), source);
    writeFileSync(join(directory, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    return compileProject(directory);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

/** As `compile`, for a folder that has its own tsconfig.json. */
export function compileProject(directory) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [TSC, "--pretty", "false"], {
    cwd: directory,
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  const errors = [...stdout.matchAll(/^(.+?)\((\d+),\d+\): error (.*)$/gm)];
  if (status !== 0 && errors.length === 0) throw new Error(`tsc failed: ${stdout}${stderr}`);
  return errors.map(([, file, line, message]) => ({ file, line: Number(line), message }));
}
