import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { describe, expect, it, onTestFinished } from "vitest";
import { scriptedModel } from "../../examples/demo/scripted-model.js";
import { MODELS } from "../../src/domain/models.ts";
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

/** The demo's scripted words, behind either vendor's API, from a model that thinks before each reply. */
async function demoModel({ body }) {
  if (!body.tools) return { text: '["transitive_licences"]' };
  const history = body.messages ?? body.input;
  const result = history.at(-1).output ?? history.at(-1).content[0].content;
  const messages = [
    { role: "user", content: history[0].content },
    ...(result ? [{ role: "tool", content: result }] : []),
  ];
  const request = { messages, tools: body.tools, signal: new AbortController().signal, log() {} };
  const parts = [];
  for await (const part of scriptedModel().stream(request)) parts.push(part);
  const joined = (type) => parts.map((part) => (part.type === type ? part.delta : "")).join("");
  const calls = parts.filter(({ type }) => type === "tool-call-start");
  return {
    reasoning: "Hm.",
    text: joined("text"),
    calls: calls.map(({ name }) => ({ name, input: joined("tool-call-args") })),
  };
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

    const [learning, reuse] = [first, second].map((output) => {
      const counts = /Tokens: (\S+) \((\S+) in, (\S+) out\)\n.*scripted model.*not a provider's bill/.exec(
        output,
      );
      return counts.slice(1).map((count) => Number(count.replaceAll(",", "")));
    });
    expect(learning[0]).toBe(learning[1] + learning[2]);
    // The model wrote the script and the answer that were printed.
    const written = /Script, with.*\n([\s\S]*?)\nCalls:[\s\S]*Answer\n([\s\S]*?)\nTokens/
      .exec(first)
      .slice(1);
    expect(learning[2] / countTokens(written.join(""))).toBeCloseTo(1.1, 0);
    expect(reuse[0]).toBeLessThan(learning[0]);
  });

  it.each(Object.keys(MODELS))(
    "learns and reuses with a key for %s, and is never refused",
    async (vendor) => {
      const server = await startModelServer(demoModel);
      onTestFinished(() => server.close());
      const prefix = vendor.toUpperCase();
      const env = { [`${prefix}_API_KEY`]: "test-key", [`${prefix}_BASE_URL`]: server.url };

      const [notice, first, second] = (await run(["npm", "run", "demo", "acorn", "acorn-walk"], env)).split(
        "── ",
      );

      const { main, selector, selectorOptions } = MODELS[vendor];
      expect(notice).toContain(`Using ${main}.`);
      expect(notice).not.toContain("scripted");
      expect(first).toContain("Saved the skill transitive_licences");
      expect(second).toContain("Reusing the skill transitive_licences");
      expect(licencesIn(second)).toEqual([
        expect.stringMatching(/^acorn-walk@/),
        expect.stringMatching(/^acorn@/),
      ]);
      expect(second).toMatch(/Tokens: [\d,]+ .*\n.*As the provider reported/);
      expect(server.refusals).toEqual([]);
      // The second question is in other words, so search alone is not sure of the skill.
      expect(server.requests.map(({ body }) => body.model)).toEqual([main, main, selector, main, main]);
      expect(server.requests[2].body).toMatchObject(selectorOptions);
    },
  );
});

// The demo itself does this on Node.
it.each([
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
