import { createRequire } from "node:module";

/** This package's own `package.json`. The path is the same from `src/` and `dist/`. */
export function readManifest(): { name: string; version: string; description: string } {
  return createRequire(import.meta.url)("../../package.json");
}
