import type { ChildProcess } from "node:child_process";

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
