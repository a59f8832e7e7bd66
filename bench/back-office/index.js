import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "@hono/node-server";
import { openApiTools } from "../../dist/sources/index.js";
import { createApp } from "./app.js";
import { DOCUMENT } from "./document.js";

/**
 * Serves the retail data of Sierra Research's tau2-bench (MIT) as a paged HTTP API on loopback, and gives its tools.
 * `cancelled` has the ids of the orders cancelled since the last `reset`.
 */
export async function startBackOffice(corpus) {
  const db = JSON.parse(readFileSync(join(corpus, "tau2-retail", "db.json"), "utf8"));
  const cancelled = new Set();
  const { fetch } = createApp(db, cancelled);
  const server = serve({ fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  await once(server, "listening");
  const baseUrl = `http://127.0.0.1:${server.address().port}`;
  const source = await openApiTools({ name: "shop", spec: DOCUMENT, baseUrl, trustHints: true });
  return {
    db,
    tools: source.tools,
    cancelled,
    reset: () => cancelled.clear(),
    async close() {
      await source.close();
      server.close();
      server.closeAllConnections();
    },
  };
}
