/**
 * Compiles the library to a few chunks, because a runtime spends more on finding and linking hundreds of small modules
 * than on running them. Each source file still has its path in `dist/`, as a module that exports from its chunk, so
 * there is one copy of everything however it is imported.
 */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { builtinModules } from "node:module";
import { relative, resolve } from "node:path";
import { build } from "rolldown";
import { esmExternalRequirePlugin } from "rolldown/plugins";
import { QUICKJS_LOADER } from "./build-assets.js";

/** These go into `dist/`, with what they import. Every other package is imported from `node_modules`. */
const INLINED = [
  // As they are published, they fail in an application's bundle: they call `require`, look for files, or lack `exports`.
  "@jitl/quickjs-wasmfile-release-sync",
  "@libsql/client/http",
  "@modelcontextprotocol/client/stdio",
  "cross-spawn",
  "eslint-scope",
  "fastest-levenshtein",
  "jsonc-parser",
  "yaml",
  // They are slow to load as they are published. Zod and OpenTelemetry share their settings between copies.
  "@ag-ui/core",
  "@cfworker/json-schema",
  "@opentelemetry/api",
  "acorn",
  "acorn-walk",
  "drizzle-orm",
  "minisearch",
  "stemmer",
  "stopword",
  "sucrase",
  "zod",
];

/** Gives the files that went into the build. */
export async function buildModules(outDir) {
  const { output } = await build({
    input: Object.fromEntries(sourceFiles().map((file) => [file.slice(0, -".ts".length), `src/${file}`])),
    // For "node", the helpers that the client shares would import a Node built-in.
    platform: "neutral",
    external: isExternal,
    resolve: {
      conditionNames: ["module", "node"],
      mainFields: ["module", "main"],
      // The client's WebSocket is never used, and under Node's name it is a whole package.
      alias: {
        ...QUICKJS_LOADER,
        "@libsql/isomorphic-ws": resolve("node_modules/@libsql/isomorphic-ws/web.mjs"),
      },
    },
    plugins: [
      esmExternalRequirePlugin({ external: [/^node:/, ...builtinModules] }),
      { name: "no-own-path", transform: { filter: { id: /emscripten-module/ }, handler: withoutOwnPath } },
    ],
    // Otherwise the one function that we take from MCP's stdio module would bring a second copy of the whole SDK.
    treeshake: { moduleSideEffects: [{ test: /@modelcontextprotocol/, sideEffects: false }] },
    preserveEntrySignatures: "allow-extension",
    output: {
      dir: outDir,
      chunkFileNames: "chunks/[name].js",
      minifyInternalExports: false,
      // The declarations have the documentation, and the licences have a file.
      comments: { jsdoc: false, legal: false, annotation: true },
      codeSplitting: {
        includeDependenciesRecursively: false,
        groups: [{ debugName: "by use", name: chunkNamer() }],
      },
    },
  });
  return output.flatMap(({ moduleIds }) => moduleIds ?? []);
}

function sourceFiles() {
  return readdirSync("src", { recursive: true })
    .map((file) => file.replaceAll("\\", "/"))
    .filter((file) => /(?<!\.d)\.ts$/.test(file) && !file.startsWith("console/"))
    .sort();
}

function isExternal(name, importer, isResolved) {
  if (isResolved || !importer || isPackage(importer) || /^(\.|node:)/.test(name)) return false;
  return !INLINED.some((inlined) => name === inlined || name.startsWith(`${inlined}/`));
}

/** The bundler's own virtual modules count too. In a chunk of ours, they would make chunks import each other. */
function isPackage(file) {
  return !file.startsWith(resolve("src"));
}

/** An application's bundler would look for the WebAssembly beside this module, although it is always passed in. */
function withoutOwnPath(code) {
  return code.replaceAll("import.meta.url", '"file:///"');
}

/**
 * Modules share a chunk if the same entry points need them, so the client's chunks hold nothing of the server. What the
 * main entry point does not need is divided by `import()` target too, so a command loads no other command's SDK.
 */
function chunkNamer() {
  const { exports, bin } = JSON.parse(readFileSync("package.json", "utf8"));
  const sourceOf = (path) => resolve(path.replace(/dist(.*)js$/, "src$1ts"));
  const targets = Object.values(exports).flatMap((target) => target.default ?? []);
  const entryPoints = new Set([...targets, ...Object.values(bin)].map(sourceOf));

  return (file, graph) => {
    // It may do something on loading, as the command line does.
    if (!graph.getModuleInfo(file)?.importers.length) return null;
    const users = new Set([file]);
    for (const user of users) for (const importer of graph.getModuleInfo(user).importers) users.add(importer);
    const isInMain = users.has(sourceOf(exports["."].default));
    const roots = [...users].filter(
      (user) => entryPoints.has(user) || (!isInMain && graph.getModuleInfo(user).dynamicImporters.length > 0),
    );
    if (roots.length === 0) return null;
    const key = roots.map((root) => relative(".", root)).sort();
    const hash = createHash("sha256").update(key.join()).digest("hex").slice(0, 8);
    return `${isPackage(file) ? "packages" : "library"}-${hash}`;
  };
}
