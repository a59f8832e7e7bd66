import { once } from "node:events";
import type { IncomingMessage, Server } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createAdaptorServer } from "@hono/node-server";
import type { Agent } from "../agent/agent.ts";
import { configError, SkillwrightError } from "../core/errors.ts";
import { checkOptions, type OptionRules } from "../core/options.ts";
import type { ToolSource } from "../sources/source.ts";
import { APP_OPTIONS, type AppOptions, buildApp } from "./app.ts";
import { isLoopback } from "./loopback.ts";

export interface ServeOptions extends AppOptions {
  /** 0 picks a free port. @default 3000 */
  port?: number;
  /** Anything but a loopback address needs `auth`. @default "127.0.0.1" */
  host?: string;
}

export interface RunningServer {
  url: string;
  /** Closes the agent too. Its runs get `grace` milliseconds to end, 20,000 by default, and are then cancelled. */
  close(options?: { grace?: number }): Promise<void>;
}

const SERVE_OPTIONS: OptionRules = {
  known: { ...APP_OPTIONS.known, port: "plain", host: "plain" },
  mistakes: { ...APP_OPTIONS.mistakes, hostname: "host" },
};

/** How long the last events of a run get to reach a slow client. */
const LINGER_MS = 1000;
/** Longer than load balancers keep an idle connection, so that none is closed as a request arrives on it. */
const KEEP_ALIVE_MS = 65_000;
const MAX_DISCARD_MS = 30_000;

/**
 * Listens with `createApp(options)`, on Node, Deno or Bun.
 * @example
 * const server = await serve({ agent, port: 8080 });
 */
export async function serve(options: ServeOptions): Promise<RunningServer> {
  checkOptions("serve()", options, SERVE_OPTIONS);
  const { agent, auth, port = 3000, host = "127.0.0.1" } = options;
  if (auth === undefined && !isLoopback(host)) {
    const risk = `Without auth, anyone who reached "${host}" could use your tools.`;
    throw configError(`${risk} Configure auth, or listen on 127.0.0.1.`);
  }
  const server = createAdaptorServer({
    fetch: buildApp(options).fetch,
    overrideGlobalObjects: false,
    // It would cut the connection half a second after a refusal. `discardRest` waits longer.
    autoCleanupIncoming: false,
  }) as Server;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  const answering = new Set<Promise<void>>();
  server.on("request", (request, response) => {
    response.once("finish", () => discardRest(request));
    const answered = new Promise<void>((resolve) => response.once("close", resolve));
    answering.add(answered);
    void answered.then(() => answering.delete(answered));
  });
  await listen(server, port, host.replace(/^\[|\]$/g, ""));
  if (auth) void announceCallers(agent);

  const address = server.address() as AddressInfo;
  return {
    url: `http://${address.address.includes(":") ? `[${address.address}]` : address.address}:${address.port}`,
    async close({ grace = 20_000 } = {}) {
      // The agent closes first, so that a client can still rejoin or cancel its run, and /healthz can say why.
      await agent.close({ grace });
      await Promise.race([Promise.all(answering), sleep(LINGER_MS, undefined, { ref: false })]);
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

/** Lets each source warn now of state that the callers would share. With `createApp` alone, it does at its second caller. */
async function announceCallers(agent: Agent): Promise<void> {
  try {
    const { runner } = await (await agent.session()).library();
    for (const source of runner.sources) (source as Partial<ToolSource>).expectCallers?.();
  } catch {
    // What keeps the tools from opening is reported by each request.
  }
}

/** Reads what is left of a refused body. Closing on a client that is still sending would lose its answer, or its next request. */
function discardRest(request: IncomingMessage): void {
  if (request.readableEnded) return;
  const { socket } = request;
  const timer = setTimeout(() => socket.destroy(), MAX_DISCARD_MS).unref();
  request.once("end", () => clearTimeout(timer));
  request.removeAllListeners("data").resume();
}

async function listen(server: Server, port: number, host: string): Promise<void> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === "EADDRINUSE" ? "The port is in use. Choose another." : message;
    throw new SkillwrightError("ListenError", `Cannot listen on ${host}:${port}. ${reason}`, { cause });
  }
}
