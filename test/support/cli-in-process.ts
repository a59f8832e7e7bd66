import { format } from "node:util";
import { vi } from "vitest";
import { reportFailure } from "../../src/cli/failure.ts";
import { stdout } from "../../src/cli/output.ts";
import { createProgram } from "../../src/cli/program.ts";
import { type CliOptions, projectDir } from "./cli.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/**
 * As `runCli`, in this process and at a fraction of the cost. It borrows the current folder and the streams, so await
 * each call before the next. Standard input, signals, the guard on standard output, a tool module that changes, and
 * what the program leaves running can be tested only with `runCli`.
 */
export async function callCli(
  args: readonly string[],
  { cwd = projectDir(), env }: Omit<CliOptions, "input"> = {},
) {
  const output = { stdout: "", stderr: "" };
  const into = (name: keyof typeof output) => (text: string) => {
    output[name] += text;
    return true;
  };
  const spies = [
    vi.spyOn(stdout, "write").mockImplementation(into("stdout")),
    vi.spyOn(process.stderr, "write").mockImplementation(into("stderr")),
    vi.spyOn(console, "log").mockImplementation((...parts) => into("stderr")(`${format(...parts)}\n`)),
  ];
  const [home, { argv, env: homeEnv }] = [process.cwd(), process];
  const listeners = new Set(SIGNALS.flatMap((name) => process.listeners(name)));
  process.chdir(cwd);
  Object.assign(process, { argv: ["node", "skillwright", ...args], env: { ...homeEnv, ...env } });
  try {
    const status = await createProgram()
      .parseAsync()
      .then(() => Number(process.exitCode ?? 0), reportFailure);
    return { status, ...output };
  } finally {
    Object.assign(process, { argv, env: homeEnv, exitCode: undefined });
    process.chdir(home);
    for (const spy of spies) spy.mockRestore();
    for (const name of SIGNALS)
      for (const listener of process.listeners(name))
        if (!listeners.has(listener)) process.off(name, listener);
  }
}
