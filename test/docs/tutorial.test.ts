// Follows docs/tutorial.md as a reader does: it writes the page's files, applies its diffs and runs its commands, in order.
// Two things are not as on the page. The model's words are scripted. And the package is not packed and installed: `npm` does
// nothing, and `npx skillwright` starts this checkout's build. `npm run test:package` covers installing the tarball.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { script, scriptedProvider } from "../cli/fixtures.ts";
import { CLI, projectDir, startProgram } from "../support/cli.ts";
import { pages } from "./pages.ts";

const page = pages.find(({ path }) => path === "docs/tutorial.md");
const lines = readFileSync(page.path, "utf8").split("\n");

const STAND_INS = `npm() { :; }; npx() { [ "$1" = skillwright ] && shift && "$NODE" "$CLI" "$@"; }`;
const ENV = {
  ...{ NODE: process.execPath, CLI, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" },
  ...{ GIT_AUTHOR_NAME: "Reader", GIT_AUTHOR_EMAIL: "reader@example.com" },
  ...{ GIT_COMMITTER_NAME: "Reader", GIT_COMMITTER_EMAIL: "reader@example.com" },
};

/** The code blocks under the heading that starts with these words. */
function section(start) {
  const headingOf = ({ line }) => lines.slice(0, line).findLast((text) => text.startsWith("## "));
  const blocks = page.blocks.filter((block) => headingOf(block).startsWith(`## ${start}`));
  expect(blocks, start).not.toEqual([]);
  return blocks;
}

/** Sorted, because standard output and standard error reach a pipe in no fixed order. */
const comparable = (output) =>
  output
    .replace(/\(\d+ ms\)/g, "(some ms)")
    .split("\n")
    .filter(Boolean)
    .sort();

async function run(command, { cwd, env }) {
  const shell = ["bash", "-c", `${STAND_INS}\n${command}`];
  const { status, stdout, stderr } = await startProgram(shell, { cwd, env: { ...ENV, ...env }, input: "" })
    .ended;
  const output = `${stdout}\n${stderr}`;
  expect(status, `${command}\n${output}`).toBe(0);
  return output;
}

function patch(text, diff) {
  const without = (mark) => diff.replace(new RegExp(`^[${mark}].*\n`, "gm"), "").replace(/^./gm, "");
  expect(text).toContain(without("+"));
  return text.replace(without("+"), () => without("-"));
}

async function follow(blocks, reader) {
  for (const { language, title, code } of blocks) {
    if (title) {
      const file = join(reader.cwd, title);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, language === "diff" ? patch(readFileSync(file, "utf8"), code) : code);
    } else if (language === "sh") {
      for (const command of code.trim().split("\n")) await run(command, reader);
    } else {
      expect(language).toBe("console");
      for (const exchange of code.split(/^\$ /m).slice(1)) {
        const [command, ...shown] = exchange.split("\n");
        expect(comparable(await run(command, reader)), command).toEqual(comparable(shown.join("\n")));
      }
    }
  }
}

/** Runs the committed workflow's commands in a clone, with no key. */
async function runWorkflow({ cwd: origin }) {
  const cwd = projectDir();
  await run('git clone "$ORIGIN" .', { cwd, env: { ORIGIN: origin } });
  expect(await run("git ls-files", { cwd })).not.toMatch(/^\.(env|skillwright)/m);
  const { steps } = parse(readFileSync(join(cwd, ".github/workflows/skills.yml"), "utf8")).jobs.skills;
  return run(steps.flatMap((step) => step.run ?? []).join(" && "), { cwd });
}

it("a skill is learned, reused, reviewed, checked in CI, broken and mended as the page shows", async () => {
  const [{ code }] = section("Without an API key");
  const saveAs = { name: "customer_spend", description: "How much a customer has spent on paid orders" };
  const { env, requests } = await scriptedProvider(
    script(code, { input: { customer: "ada" }, saveAs }),
    { text: "Ada has spent 150." },
    { calls: [{ name: "customer_spend", input: { customer: "grace" } }] },
    { text: "Grace has spent 75." },
  );
  const reader = { cwd: projectDir(), env: { ANTHROPIC_BASE_URL: env.ANTHROPIC_BASE_URL } };

  await follow(["1.", "2.", "3.", "4.", "5.", "6."].flatMap(section), reader);
  expect(requests[0].headers.authorization).toBe("Bearer your-key");
  expect(requests[2].body.tools.map(({ name }) => name)).toContain("customer_spend");
  expect(await runWorkflow(reader)).toContain("2 examples replayed.\n1 skill checked, 0 problems.");
  await follow(section("7."), reader);
});

it("a reader without a key gets the same result from the check in step 6", async () => {
  const [toolsFile] = section("2.");
  await follow([...section("1."), toolsFile, ...section("Without an API key"), ...section("6.")], {
    cwd: projectDir(),
  });
});
