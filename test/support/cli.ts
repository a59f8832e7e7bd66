import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { tempDir } from "./temp.ts";

/** The built program, so `npm run build` comes before these tests. */
export const CLI = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** How this runtime starts the program: `[command, ...args]`. */
export const CLI_COMMAND = [process.execPath, ...("Deno" in globalThis ? ["run", "-A"] : []), CLI];

export interface CliOptions {
  /** A new, empty folder by default. */
  cwd?: string;
  /** Added to an environment that has no model's key or address. */
  env?: Record<string, string>;
  /** Standard input. `startCli` leaves it open if this is not given. */
  input?: string | Uint8Array;
}

/** A new folder with these files, removed when the test ends. An object is written as JSON. */
export function projectDir(files: Record<string, string | Uint8Array | object> = {}) {
  const directory = realpathSync(tempDir());
  for (const [name, content] of Object.entries(files)) {
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), isRaw ? content : JSON.stringify(content, undefined, 2));
  }
  return directory;
}

/** Runs `skillwright ...args` to its end, and gives `{status, stdout, stderr}`. */
export function runCli(args: readonly string[], options: CliOptions = {}) {
  return startCli(args, { input: "", ...options }).ended;
}

/** As `startCli`, with pipes that claim to be a terminal: a real one would need a native package. Node only. */
export function startCliOnTerminal(args: readonly string[], options: CliOptions = {}) {
  const claim = "data:text/javascript,process.stdin.isTTY = process.stderr.isTTY = true";
  return startProgram([process.execPath, "--import", claim, CLI, ...args], {
    ...options,
    env: { TERM: "xterm", ...options.env },
  });
}

/** Starts `skillwright ...args`, and kills it when the test ends. */
export function startCli(args: readonly string[], options: CliOptions = {}) {
  return startProgram([...CLI_COMMAND, ...args], options);
}

export function startProgram(
  [command, ...args]: readonly string[],
  { cwd = projectDir(), env, input }: CliOptions,
) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(ANTHROPIC|OPENAI)_/.test(name));
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ...env },
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);

  const ended = once(child, "close").then(([status]) => ({ status: status as number | null, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await ended;
  });
  /** Waits until the output so far matches, and gives the match. */
  const waitFor = (pattern: RegExp) =>
    vi.waitFor(
      () => {
        const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
        if (!match) throw new Error(`No ${pattern} in:\n${output.stdout}\n${output.stderr}`);
        return match;
      },
      { timeout: 40_000, interval: 20 },
    );
  return { child, output, ended, waitFor };
}
