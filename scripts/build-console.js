import { createHash } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";

const SOURCES = ["src/console", "src/client", "src/core"];
const CACHE = "node_modules/.cache/skillwright-console";

/** Puts the page in dist/console as one file, fonts included. The last build is reused if its sources are the same. */
export async function buildConsole() {
  const built = join(CACHE, hashOfSources());
  if (!existsSync(built)) {
    rmSync(CACHE, { recursive: true, force: true });
    await bundle(`${built}.part`);
    renameSync(`${built}.part`, built);
  }
  cpSync(built, "dist/console", { recursive: true });
}

function hashOfSources() {
  const files = SOURCES.flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((file) => join(folder, file)),
  );
  const hash = createHash("sha256");
  for (const file of [
    ...files.filter((name) => /\.\w+$/.test(name)).sort(),
    "package-lock.json",
    import.meta.filename,
  ]) {
    if (existsSync(file)) hash.update(readFileSync(file));
  }
  return hash.digest("hex");
}

async function bundle(outDir) {
  // Vite follows this, and a test runner that starts a build has set it to something else.
  process.env.NODE_ENV = "production";
  const { build } = await import("vite");
  await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    build: {
      outDir,
      license: { fileName: "THIRD-PARTY-LICENSES.md" },
      reportCompressedSize: false,
      chunkSizeWarningLimit: 1500,
      rolldownOptions: {
        input: "src/console/main.tsx",
        // "use client" means nothing in a page that is all client.
        onwarn: (warning, warn) => warning.code === "MODULE_LEVEL_DIRECTIVE" || warn(warning),
        output: { entryFileNames: "console.js", codeSplitting: false },
      },
    },
  });
}
