import type { ChildProcess } from "node:child_process";
import { devNull } from "node:os";

/** The few things that Node, Deno and Bun do differently. */

const isDeno = "Deno" in globalThis;
const isBun = "Bun" in globalThis;
export const isNode: boolean = !isDeno && !isBun;

/** What to put before a script's path to run it in a new process of this runtime, with no project settings. */
export function childProcessFlags(): string[] {
  if (isBun) return ["run", "--no-env-file", "--no-install", "--expose-gc"];
  if (!isDeno) return ["--expose-gc"];
  const permissions = ["--no-prompt", "--allow-read", "--allow-env", "--allow-sys", "--allow-run"];
  return ["run", "--quiet", "--no-config", "--no-lock", "--v8-flags=--expose-gc", ...permissions];
}

/** The arguments that make a new process of this runtime run `code`, with no project settings. */
export function evalArguments(code: string): string[] {
  // `deno eval` would grant every permission.
  if (isDeno) return [...childProcessFlags(), `data:text/javascript,${code}`];
  const flags = childProcessFlags().filter((flag) => flag !== "run");
  return [...flags, ...(isBun ? [`--config=${devNull}`] : []), "--eval", code];
}

/** Makes an executable from `bun build --compile`, or Electron, act as a plain runtime, and keeps Deno off the network. */
export const RUNTIME_ENV = {
  BUN_BE_BUN: "1",
  ELECTRON_RUN_AS_NODE: "1",
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
};

/** If starting `process.execPath` would run the application again, and not a script, says why. */
export function findWhyNoRuntime(): string | undefined {
  const noRuntime = "which can run nothing but the application";
  if (isDeno)
    return Object(globalThis).Deno.build.standalone
      ? `this executable is from deno compile, ${noRuntime}`
      : undefined;
  if ("pkg" in process || (!isBun && Object(process.getBuiltinModule("node:sea")).isSea?.()))
    return `this is a Node single executable, ${noRuntime}`;
  // An Electron build can be made to ignore the variable. Only the application knows that it was not.
  if (process.versions.electron && !process.env.ELECTRON_RUN_AS_NODE)
    return "Electron runs scripts only if ELECTRON_RUN_AS_NODE=1 is in process.env";
  return undefined;
}

/** Lets this process end while the child runs. On Deno and Bun, not every pipe has `unref`. */
export function unrefChild(child: ChildProcess): void {
  // Deno throws for a child that failed to start.
  if (child.pid === undefined) return;
  for (const handle of [child, child.stdin, child.stdout, child.stderr])
    (handle as { unref?(): void } | null)?.unref?.();
}

let unpooledClient: unknown;

/**
 * A `fetch` that never sends a write twice. When a reused connection is lost, Deno and Bun may send the request again
 * although the server has acted on it, so there each write gets a connection of its own.
 */
export function fetchOnce(url: string | URL, init: RequestInit = {}): Promise<Response> {
  if (/^(GET|HEAD)$/.test(init.method ?? "GET")) return fetch(url, init);
  if (isBun) return fetch(url, { ...init, keepalive: false });
  if (!isDeno) return fetch(url, init);
  unpooledClient ??= Object(globalThis).Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  return fetch(url, { ...init, client: unpooledClient } as RequestInit);
}
