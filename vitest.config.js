import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

// Tests import the package by name, as users do, and get the source behind each entry point.
const alias = Object.entries(exports)
  .filter(([, target]) => target.default)
  .map(([path, target]) => ({
    find: new RegExp(`^skillwright${path.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.default.replace(/dist(.*)js$/, "src$1ts"), import.meta.url)),
  }));

function filesUnder(folder) {
  const path = fileURLToPath(new URL(folder, import.meta.url)).replaceAll("\\", "/");
  return new RegExp(`^${path.replace(/\W/g, "\\$&")}`);
}

/** Each of these starts many whole programs, or runs one for long. */
const SLOW = [
  "test/bench/*.test.ts",
  "test/cli/{chat,init,mcp-late-sources,program,script,serve,skills,sources,types}.test.ts",
  "test/cli/*.portable.test.ts",
  "test/container/files.test.ts",
  "test/docs/{examples,tutorial}.test.ts",
  "test/examples/*.test.ts",
  "test/server/{fuzz,runtimes}.test.ts",
  "test/skills/folder/crash.test.ts",
  "test/sources/mcp-stdio.test.ts",
  "test/store/{large-values,processes,removal-server,server}.test.ts",
];

const onLoopback = {
  // The setup file keeps the files of one worker apart.
  isolate: false,
  setupFiles: ["test/support/setup.ts"],
  // Node parses these certificates at every start, and the tests start hundreds of processes that need none.
  env: { NODE_EXTRA_CA_CERTS: "" },
};

/** These files wait long for real time to pass or for downloads, which costs nothing while the others keep the cores busy. */
class WaitersFirst extends BaseSequencer {
  async sort(files) {
    const waits = ({ moduleId }) => /\/(replicas|runtimes|package)\.test/.test(moduleId);
    return (await super.sort(files)).toSorted((a, b) => waits(b) - waits(a));
  }
}

export default defineConfig({
  resolve: { alias },
  test: {
    // Many tests wait on other processes, so even two cores have room for three at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // These limits only end a test that hangs. A busy machine must not reach them.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000 } },
    sequence: { sequencer: WaitersFirst },
    // Each project and each runtime would otherwise transform all of src/ again.
    experimental: { fsModuleCache: true },
    // The benchmarks and the build are plain JavaScript, which the runtime loads and runs faster by itself.
    server: { deps: { external: ["dist/", "bench/"].map(filesUnder) } },
    env: { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    projects: [
      {
        extends: true,
        test: {
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/{package,corpus,browser,container,engines}/**", ...SLOW],
          ...onLoopback,
        },
      },
      {
        extends: true,
        // The same tests and the same source, with the next major version in place of `ai`.
        resolve: { alias: [{ find: /^ai(\/test)?$/, replacement: "ai7$1" }] },
        test: {
          name: "ai7",
          include: ["test/ai-sdk/{ai-sdk,approval,use-chat}.test.ts"],
          ...onLoopback,
          env: { ...onLoopback.env, AI_MAJOR: "7" },
        },
      },
      { extends: true, test: { name: "slow", include: SLOW, ...onLoopback } },
      { extends: true, test: { name: "engines", include: ["test/engines/*.test.ts"], ...onLoopback } },
      { extends: true, test: { name: "package", include: ["test/package/*.test.ts"] } },
      { extends: true, test: { name: "container", include: ["test/container/image.test.ts"] } },
      {
        extends: true,
        test: {
          name: "browser",
          include: ["test/browser/*.test.ts"],
          fileParallelism: false,
          testTimeout: 300_000,
          ...onLoopback,
        },
      },
      { extends: true, test: { name: "corpus", include: ["test/corpus/**/*.test.ts"], ...onLoopback } },
    ],
  },
});
