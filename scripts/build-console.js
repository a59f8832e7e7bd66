import { writeFileSync } from "node:fs";
import { writeAsset } from "./build-assets.js";

const LICENCES = "THIRD-PARTY-LICENSES-console.md";

/** Writes the page as one asset, fonts included. */
export async function buildConsole(outDir) {
  // Vite follows this, and a test runner that starts a build has set it to something else.
  process.env.NODE_ENV = "production";
  const { build } = await import("vite");
  const { output } = await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    build: {
      write: false,
      license: { fileName: LICENCES },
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
  const [script, licences] = ["console.js", LICENCES].map((name) =>
    output.find(({ fileName }) => fileName === name),
  );
  writeAsset(outDir, "console", script.code);
  writeFileSync(`${outDir}/${LICENCES}`, licences.source);
}
