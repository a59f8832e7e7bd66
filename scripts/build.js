import { execSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { buildCached } from "./build-cache.js";
import { buildConsole } from "./build-console.js";

rmSync("dist", { recursive: true, force: true });
await buildCached({ name: "library", sources: ["src"], outDir: "dist" }, buildLibrary);
await buildCached(
  {
    name: "console",
    sources: ["src/console", "src/client", "src/schema", "src/domain", "src/core"],
    outDir: "dist/console",
  },
  buildConsole,
);

async function buildLibrary(outDir) {
  execSync(`tsc --outDir "${outDir}"`, { stdio: "inherit" });
  chmodSync(`${outDir}/cli/main.js`, 0o755);

  const common = {
    bundle: true,
    metafile: true,
    target: "es2023",
    legalComments: "none",
    logLevel: "warning",
  };
  const bundles = await Promise.all([
    // One file with no imports of its own starts fastest, and under any runtime's module resolution.
    build({
      ...common,
      entryPoints: ["src/sandbox/child.ts"],
      outfile: `${outDir}/sandbox/child.bundle.js`,
      platform: "node",
      format: "esm",
      minify: true,
    }),
    // QuickJS keeps each function's source in the heap that every script copies, so whitespace has a cost.
    build({
      ...common,
      entryPoints: ["src/sandbox/guest/prelude.ts"],
      outfile: `${outDir}/sandbox/prelude.bundle.js`,
      format: "iife",
      globalName: "prelude",
      minifyWhitespace: true,
      banner: { js: '"use strict";' },
    }),
  ]);

  writeFileSync(`${outDir}/THIRD-PARTY-LICENSES.txt`, licencesOf(bundles));
}

function licencesOf(results) {
  const files = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(
    files.flatMap((file) => file.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []),
  );
  return [...folders]
    .sort()
    .map((folder) => {
      const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
      const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
      return `${name} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8") : ""}`;
    })
    .join("\n\n");
}
