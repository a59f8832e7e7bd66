import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

/** Files that the build bundles. The path is the same from `src/sandbox`, `dist/sandbox` and the bundle itself. */
export function bundlePath(name: "child" | "prelude"): string {
  return fileURLToPath(new URL(`../../dist/sandbox/${name}.bundle.js`, import.meta.url));
}

export function wasmPath(): string {
  return createRequire(import.meta.url).resolve("@jitl/quickjs-wasmfile-release-sync/wasm");
}
