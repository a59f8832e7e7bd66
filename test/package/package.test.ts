import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { startModelServer } from "../support/model-server.ts";
import { startSqld } from "../support/sqld.js";
import { runWithoutNode } from "./bare-context.ts";
import { commitElsewhere, install, installedIn, pack, run, scratch, startServer } from "./install.ts";

const INSTALL_MS = 600_000;
const BUN = resolve("node_modules/.bin/bun");
const MEMORY_SERVER = resolve("node_modules/@modelcontextprotocol/server-memory/dist/index.js");
const RUNTIMES = [
  ["Node", ["node"]],
  ["Deno", [resolve("node_modules/.bin/deno"), "run", "-A"]],
  ["Bun", [BUN, "--no-install"]],
];
const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const cli = join("node_modules/skillwright", manifest.bin.skillwright);

const folder = join(scratch, "from-tarball");
const inFolder = (...command) => run(command, folder);
let tarball;
let model;
beforeAll(async () => {
  model = await startModelServer({ text: "Hello" });
  tarball = await pack();
  await install(tarball, folder);
}, INSTALL_MS);
afterAll(async () => {
  await model?.close();
  // Several times quicker than `rmSync` for this many files.
  await run(["rm", "-rf", scratch]);
}, INSTALL_MS);

it.concurrent("passes publint", async () => {
  expect(await run(["node_modules/.bin/publint", "--strict", tarball])).toContain("All good");
});

it.concurrent("installs from a git URL as the same files as from its tarball", {
  timeout: INSTALL_MS,
}, async () => {
  const other = join(scratch, "from-git");
  // The dependencies are the same, so they need not be unpacked again.
  mkdirSync(other);
  await run(["cp", "-al", join(folder, "node_modules"), other]);
  for (const own of ["skillwright", ".bin/skillwright", ".package-lock.json"])
    rmSync(join(other, "node_modules", own), { recursive: true });
  // npm would install the development packages in its clone before it builds there, as `npm ci` has done here. A git
  // hook lends it this checkout's, and npm skips that install for a commit that the last variable names.
  const commit = await commitElsewhere();
  await install(commit, other, {
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: "core.hooksPath",
    GIT_CONFIG_VALUE_0: resolve("test/package/hooks"),
    LENT_PACKAGES: resolve("node_modules"),
    _PACOTE_NO_PREPARE_: commit,
  });
  expect(Object.keys(installedIn(other))).toContain(manifest.bin.skillwright);
  expect(installedIn(other)).toEqual(installedIn(folder));
  expect(await run(["node_modules/.bin/skillwright", "eval", "return 6 * 7"], other)).toBe("42\n");
});

describe.concurrent("installed from its tarball into an empty folder", () => {
  it("loads every entry point by require, but for the one that needs a peer", async () => {
    const names = Object.keys(manifest.exports).filter((path) => path !== "./ai-sdk");
    const script = names.map((path) => `require("skillwright${path.slice(1)}");`).join("");
    expect(await inFolder("node", "--print", `${script} "loaded"`)).toBe("loaded\n");
  });

  it.each([
    ["Node by require", ["node"], "by-require.cjs"],
    ...RUNTIMES.map(([name, command]) => [name, command, "by-import.mjs"]),
  ])("learns and reuses on %s", async (name, command, file) => {
    const ask = async () => JSON.parse(await inFolder(...command, file, `${name.length}-${name[0]}.db`));
    expect(await ask()).toMatchObject({ result: 16, saved: { verified: true } });
    expect(await ask()).toBe(81);
  });

  it("has declarations that pass without skipLibCheck, and the manual", async () => {
    const names = Object.keys(manifest.exports).filter((path) => !/ai-sdk|package.json/.test(path));
    const imports = names.map(
      (path, index) => `export * as entry${index} from "skillwright${path.slice(1)}";`,
    );
    writeFileSync(join(folder, "entries.mts"), imports.join("\n"));
    const flags = `--ignoreConfig --noEmit --strict --skipLibCheck false --module nodenext --types node --typeRoots`;
    const tsc = [resolve("node_modules/.bin/tsc"), ...flags.split(" "), resolve("node_modules/@types")];
    expect(await inFolder(...tsc, "entries.mts").catch((error) => error.stdout)).toBe("");
    expect(Object.keys(installedIn(folder))).toContain("docs/tutorial.md");
  });

  it("puts the command on the path", async () => {
    expect(await inFolder("node_modules/.bin/skillwright", "eval", "return 6 * 7")).toBe("42\n");
  });

  it.for(RUNTIMES)("runs the command and serves the console on %s", async ([name, runtime], test) => {
    expect(await inFolder(...runtime, cli, "eval", "[1, 2].length")).toBe("2\n");

    const project = join(folder, name);
    mkdirSync(project);
    writeFileSync(join(project, "skillwright.toml"), 'model = "anthropic:claude-sonnet-5-5"\n');
    const env = { ANTHROPIC_API_KEY: "unused", ANTHROPIC_BASE_URL: model.url };
    const serve = [...runtime, join(folder, cli), "serve", "--port", "0"];
    const url = await startServer(serve, project, env, test.onTestFinished);

    const page = await (await fetch(url)).text();
    const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], url));
    expect([script.status, script.headers.get("Content-Type")]).toEqual([
      200,
      expect.stringContaining("javascript"),
    ]);
    expect((await script.text()).length).toBeGreaterThan(100_000);
  });
});

describe.concurrent("inlined by a bundler", { timeout: INSTALL_MS }, () => {
  const entry = join(folder, "bundled/main.js");
  const spec = join(scratch, "shop.yaml");
  const LEARNED_AND_REUSED = [{ result: 16, saved: { verified: true } }, 81];
  const NO_ADDON = {
    name: "StoreUnavailable",
    message: expect.stringMatching(/native addon.*"libsql" as external/),
  };

  /** Each is the name of a check in `fixtures/bundled/checks.js`, its argument, and the result that it must give. */
  const PORTABLE = {
    child: ["script", "process", 2001],
    inline: ["script", "inline", 2001],
    errorName: ["errorName", null, "SyntaxError"],
    page: ["page", null, expect.toSatisfy((length) => length > 100_000)],
  };
  const everything = (sqld) => ({
    ...PORTABLE,
    remote: ["skills", sqld.url, LEARNED_AND_REUSED],
    openApi: ["openApi", spec, { tools: ["shop_listOrders"], usedThread: true }],
    largeInput: ["largeInput", null, { result: 100_000, usedThread: true }],
    mcp: ["mcp", [process.execPath, MEMORY_SERVER], expect.arrayContaining(["memory_read_graph"])],
    v8: ["v8", null, { message: expect.stringMatching(/^The V8 engine needs/) }],
    providers: ["providers", model.url, ["Hello", "Hello"]],
  });

  beforeAll(() => {
    const paths = "{ /orders: { get: { operationId: listOrders, responses: {} } } }";
    const padding = "# Long enough to be parsed on a thread.\n".repeat(1000);
    writeFileSync(
      spec,
      `${padding}swagger: "2.0"\nhost: shop.test\ninfo: { title: Shop }\npaths: ${paths}\n`,
    );
  });

  /** `ask` hands the JSON of what is wanted to the bundled program, and gives the JSON that it answers. */
  async function expectChecks(checks, ask) {
    const mapChecks = (map) =>
      Object.fromEntries(Object.entries(checks).map(([label, check]) => [label, map(check)]));
    const answer = await ask(JSON.stringify(mapChecks((check) => check.slice(0, 2))));
    expect(JSON.parse(answer)).toMatchObject(mapChecks((check) => check[2]));
  }

  async function expectEverything(test, withFile, ask) {
    const sqld = await startSqld();
    test.onTestFinished(() => sqld.close());
    await expectChecks({ ...everything(sqld), file: ["skills", "file:skills.db", withFile] }, ask);
  }

  /** A folder with no `node_modules` in it or above it. */
  function away(name) {
    mkdirSync(join(scratch, name));
    return join(scratch, name);
  }

  const esbuild = (options) =>
    build({
      entryPoints: [entry],
      bundle: true,
      minify: true,
      platform: "node",
      logLevel: "silent",
      ...options,
    });

  it("runs in a Next.js route that has no config", async (test) => {
    const app = join(folder, "next");
    cpSync("test/package/next", app, { recursive: true });
    await run(["npm", "ci", "--prefer-offline", "--no-audit", "--no-fund", "--ignore-scripts"], app);
    const [next, env] = [join(app, "node_modules/.bin/next"), { NEXT_TELEMETRY_DISABLED: "1" }];
    await run([next, "build"], app, env);
    const start = [next, "start", "--hostname", "127.0.0.1", "--port", "0"];
    const url = await startServer(start, app, env, test.onTestFinished);
    await expectEverything(test, LEARNED_AND_REUSED, async (body) =>
      (await fetch(`${url}/check`, { method: "POST", body })).text(),
    );
  });

  it.for([
    ["esm", "app.mjs", RUNTIMES.slice(1)],
    ["cjs", "app.cjs", []],
  ])("runs from esbuild's minified %s, away from node_modules", async ([format, file, others], test) => {
    const cwd = away(format);
    const { warnings } = await esbuild({ format, outfile: join(cwd, file) });
    expect(warnings).toEqual([]);
    await expectEverything(test, NO_ADDON, (wanted) => run(["node", file, wanted], cwd));
    for (const [, runtime] of others)
      await expectChecks(PORTABLE, (wanted) => run([...runtime, file, wanted], cwd));
  });

  it("keeps a database in a file if libsql is external", async () => {
    const cwd = away("external");
    await esbuild({ format: "esm", external: ["libsql"], minify: false, outfile: join(cwd, "app.mjs") });
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(join(folder, "node_modules/libsql"), join(cwd, "node_modules/libsql"));
    const checks = { file: ["skills", "file:skills.db", LEARNED_AND_REUSED] };
    await expectChecks(checks, (wanted) => run(["node", "app.mjs", wanted], cwd));
  });

  it("runs from Vite's SSR build, away from node_modules", async (test) => {
    const cwd = away("vite");
    const config = { ssr: { noExternal: true }, build: { ssr: entry, outDir: cwd, minify: true } };
    writeFileSync(join(folder, "vite.config.mjs"), `export default ${JSON.stringify(config)};`);
    await inFolder(resolve("node_modules/.bin/vite"), "build");
    await expectEverything(test, NO_ADDON, (wanted) => run(["node", "main.mjs", wanted], cwd));
  });

  it("runs as an executable from bun build --compile", async (test) => {
    const cwd = away("bun");
    await inFolder(BUN, "build", "--compile", "--minify", entry, "--outfile", join(cwd, "app"));
    await expectEverything(test, NO_ADDON, (wanted) => run([join(cwd, "app"), wanted], cwd));
  });

  it.for(["browser", "neutral"])(
    "has a client for the %s platform that needs nothing of Node",
    async (platform) => {
      const entryPoints = [join(folder, "bundled/client.js")];
      const { outputFiles } = await esbuild({ entryPoints, platform, format: "iife", write: false });
      expect(outputFiles[0].text).not.toMatch(/\b(Buffer|require)\b|(?<![.\w])process\./);
      expect(await runWithoutNode(outputFiles[0].text)).toEqual({
        fetchJSON: "It is 4.",
        fetchServerSentEvents: "It is 4.",
        aborted: "AbortError",
      });
    },
  );
});
