/**
 * Writes all that the library would otherwise find by a path (programs, WebAssembly, migrations) as modules in
 * `dist/assets/`. The source imports them as `#assets/NAME`, so an application's bundler carries them like other code.
 */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { build } from "esbuild";

/** The entries of child processes and threads. Each becomes the text of one script that needs no file. */
const PROGRAMS = {
  bootstrap: "src/sandbox/engine/bootstrap.ts",
  "quickjs-child": "src/sandbox/quickjs/child.ts",
  "v8-child": "src/sandbox/v8/child.ts",
  "check-thread": "src/schema/check-thread.ts",
  "parse-thread": "src/sources/openapi/parse-thread.ts",
};

const QUICKJS = "@jitl/quickjs-wasmfile-release-sync";
/** An alias to the build of QuickJS's loader that does not look for its own folder. */
export const QUICKJS_LOADER = {
  [`${QUICKJS}/emscripten-module`]: resolve(`node_modules/${QUICKJS}/dist/emscripten-module.browser.mjs`),
};

export function writeAsset(outDir, name, value) {
  mkdirSync(`${outDir}/assets`, { recursive: true });
  writeFileSync(`${outDir}/assets/${name}.js`, `export default ${JSON.stringify(value)};\n`);
}

/** Gives the files that went into them. */
export async function buildAssets(outDir) {
  const inputs = [];
  async function bundle(entry, options) {
    const { outputFiles, metafile } = await build({
      entryPoints: [entry],
      bundle: true,
      write: false,
      metafile: true,
      format: "iife",
      target: "es2023",
      legalComments: "none",
      logLevel: "warning",
      ...options,
    });
    inputs.push(...Object.keys(metafile.inputs));
    return outputFiles[0].text;
  }

  const { name, version, description } = JSON.parse(readFileSync("package.json", "utf8"));
  writeAsset(outDir, "manifest", { name, version, description });
  writeAsset(outDir, "migrations", readMigrationFiles({ migrationsFolder: "migrations" }));
  writeAsset(outDir, "quickjs-wasm", readFileSync(new URL(import.meta.resolve(`${QUICKJS}/wasm`)), "base64"));
  // QuickJS keeps each function's source in the heap that every script copies, so whitespace has a cost.
  const prelude = { globalName: "prelude", minifyWhitespace: true, banner: { js: '"use strict";' } };
  writeAsset(outDir, "prelude", await bundle("src/sandbox/guest/prelude.ts", prelude));
  // Its value is the guest's `perform`. It has an import for side effects, which the manifest says that nothing has.
  const v8Guest = await bundle("src/sandbox/guest/v8/index.ts", { ...prelude, ignoreAnnotations: true });
  writeAsset(outDir, "v8-guest", `(()=>{${v8Guest}return prelude.perform})()`);

  const program = {
    platform: "node",
    minify: true,
    // A program has no place on disk, so all that it can load is the runtime's own modules.
    banner: { js: '"use strict";((require)=>{' },
    footer: { js: "})(process.getBuiltinModule);" },
    supported: { "dynamic-import": false },
    define: { "import.meta.url": '"file:///"' },
    alias: { ...QUICKJS_LOADER, "#assets": resolve(outDir, "assets") },
  };
  await Promise.all(
    Object.entries(PROGRAMS).map(async ([name, entry]) =>
      writeAsset(outDir, name, await bundle(entry, program)),
    ),
  );
  const workerIsolate = await bundle("src/sandbox/cloudflare/isolate/main.ts", {
    format: "esm",
    minify: true,
    external: ["node:*", "script.json"],
    inject: ["src/sandbox/cloudflare/isolate/natives.ts"],
    alias: { "#assets": program.alias["#assets"] },
  });
  writeAsset(outDir, "worker-isolate", workerIsolate);
  return inputs;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await buildAssets("dist");
