import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it, onTestFinished } from "vitest";
import { startModelServer } from "../support/model-server.ts";

const NO_KEYS = { ANTHROPIC_API_KEY: "", OPENAI_API_KEY: "" };

async function run([command, ...args], env = {}) {
  const options = { env: { ...process.env, ...NO_KEYS, ...env }, maxBuffer: 2 ** 26 };
  return (await promisify(execFile)(command, args, options)).stdout;
}

function licencesIn(output) {
  const lines = [...output.matchAll(/^ {2}- (.+) \(\d+\): (.+)$/gm)];
  return lines
    .flatMap(([, licence, packages]) => packages.split(", ").map((id) => `${id} ${licence}`))
    .sort();
}

async function licencesByNpm(name) {
  const self = `:root > [name="${name}"]`;
  const packages = JSON.parse(await run(["npm", "query", `${self}, ${self} *`]));
  return packages.map(({ name, version, license }) => `${name}@${version} ${license}`).sort();
}

describe("the demo", () => {
  it("learns in one process, reuses in the next, and agrees with npm", async () => {
    const [notice, first, second] = (await run(["npm", "run", "demo"])).split("── ");
    expect(notice).toContain("the model's words are scripted");

    expect(first).toMatch(
      /external_read_package[\s\S]*Kept from the model: [\d,]{6,} bytes[\s\S]*Saved the skill/,
    );
    expect(licencesIn(first)).toEqual(await licencesByNpm("sucrase"));
    expect(licencesIn(first).length).toBeGreaterThan(10);

    expect(second).toContain("Reusing the skill transitive_licences");
    expect(second).not.toContain("Script");
    expect(licencesIn(second)).toEqual(await licencesByNpm("@libsql/client"));
    expect(second).toMatch(
      /transitive_licences v1: verified, untrusted, score 0\.\d+; runs: 1 as a skill, 1 successful/,
    );
  });

  it.each([
    ["ANTHROPIC", "claude-sonnet-5-5"],
    ["OPENAI", "gpt-5.6-terra"],
  ])("uses the model that %s_API_KEY is for", async (provider, model) => {
    const server = await startModelServer({ text: "From the loopback server" });
    onTestFinished(() => server.close());
    const env = { [`${provider}_API_KEY`]: "test-key", [`${provider}_BASE_URL`]: server.url };
    const output = await run(["node", "examples/demo/main.js"], env);
    expect(output).toContain(`Using ${model}.`);
    expect(output).toContain("From the loopback server");
    expect(output).not.toContain("scripted");
  });
});

it.each([
  ["Node", ["node"]],
  ["Deno", ["node_modules/.bin/deno", "run", "-A"]],
  ["Bun", ["node_modules/.bin/bun"]],
])("learns, restarts and reuses on %s", async (_runtime, command) => {
  const folder = mkdtempSync(join(tmpdir(), "skillwright-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const ask = (name) =>
    run([
      ...command,
      "examples/demo/ask.js",
      `file:${folder}/demo.db`,
      `Which licences does ${name} bring in?`,
    ]);

  expect(await ask("acorn")).toContain("Saved the skill transitive_licences");
  const reused = await ask("acorn-walk");
  expect(reused).toContain("Reusing the skill transitive_licences");
  expect(licencesIn(reused)).toEqual([
    expect.stringMatching(/^acorn-walk@.* MIT$/),
    expect.stringMatching(/^acorn@.* MIT$/),
  ]);
});
