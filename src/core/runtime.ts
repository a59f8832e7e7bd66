/** The few things that Node, Deno and Bun do differently. */

const isDeno = "Deno" in globalThis;
const isBun = "Bun" in globalThis;

/** What to put before a script's path to run it in a new process of this runtime, with no project settings. */
export function childProcessFlags(): string[] {
  if (isBun) return ["run", "--no-env-file", "--no-install", "--expose-gc"];
  if (!isDeno) return ["--expose-gc"];
  const permissions = ["--no-prompt", "--allow-read", "--allow-env", "--allow-sys", "--allow-run"];
  return ["run", "--quiet", "--no-config", "--no-lock", "--v8-flags=--expose-gc", ...permissions];
}
