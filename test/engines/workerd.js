import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { Miniflare } from "miniflare";

export const SECRET = "a-secret-for-the-tests";

/** Bundles the one line that a user writes, as Wrangler would, and serves it from a real workerd on loopback. */
export async function startWorker(options = {}) {
  const { outputFiles } = await build({
    stdin: {
      contents: 'export { default } from "skillwright/cloudflare/worker";',
      resolveDir: fileURLToPath(new URL("../..", import.meta.url)),
    },
    bundle: true,
    format: "esm",
    write: false,
  });
  const miniflare = new Miniflare({
    cf: false,
    host: "127.0.0.1",
    modules: [{ type: "ESModule", path: "worker.js", contents: outputFiles[0].text }],
    compatibilityDate: "2026-04-01",
    workerLoaders: { LOADER: {} },
    bindings: { SKILLWRIGHT_SECRET: SECRET },
    // Miniflare's own entry Worker would otherwise handle each request first.
    unsafeDirectSockets: [{ host: "127.0.0.1" }],
    ...options,
  });
  return { url: String(await miniflare.unsafeGetDirectURL()), close: () => miniflare.dispose() };
}
