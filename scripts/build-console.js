/** Writes the page as one file, fonts included. */
export async function buildConsole(outDir) {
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
