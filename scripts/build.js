import { execSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { buildAssets } from "./build-assets.js";
import { buildCached } from "./build-cache.js";
import { buildConsole } from "./build-console.js";

rmSync("dist", { recursive: true, force: true });
await buildCached({ name: "library", sources: ["src", "migrations"], outDir: "dist" }, buildLibrary);
await buildCached(
  {
    name: "console",
    sources: ["src/console", "src/client", "src/schema", "src/domain", "src/core"],
    outDir: "dist",
  },
  buildConsole,
);

async function buildLibrary(outDir) {
  execSync(`tsc --outDir "${outDir}"`, { stdio: "inherit" });
  chmodSync(`${outDir}/cli/main.js`, 0o755);
  await buildAssets(outDir);
}
