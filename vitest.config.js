import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

// Tests import the package by name, as users do, and get the source behind each entry point.
const alias = Object.entries(exports)
  .filter(([, target]) => target.default)
  .map(([path, target]) => ({
    find: new RegExp(`^skillwright${path.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.default.replace(/dist(.*)js$/, "src$1ts"), import.meta.url)),
  }));

export default defineConfig({
  resolve: { alias },
  test: {
    // Many tests wait on other processes, so even two cores have room for three at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    testTimeout: 60_000,
    hookTimeout: 60_000,
    env: { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    projects: [
      {
        extends: true,
        test: {
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/package/**", "test/corpus/**", "test/browser/**"],
        },
      },
      { extends: true, test: { name: "package", include: ["test/package/*.test.ts"] } },
      {
        extends: true,
        test: {
          name: "browser",
          include: ["test/browser/*.test.ts"],
          fileParallelism: false,
          testTimeout: 300_000,
          expect: { poll: { timeout: 60_000 } },
        },
      },
      { extends: true, test: { name: "corpus", include: ["test/corpus/**/*.test.ts"] } },
    ],
  },
});
