import { readFileSync } from "node:fs";
import { loadReviewedSkills } from "skillwright/storage";
import { expect, test } from "vitest";
import tools from "../../examples/demo/tools.js";
import { callCli } from "../support/cli-in-process.ts";
import { draft, namesOf, newStorage, openRequest } from "./fixtures.ts";

/** The skills in skills/, run on this repository's own node_modules. */

const { packages: locked } = JSON.parse(readFileSync("package-lock.json", "utf8"));
const versionOf = (name: string) => locked[`node_modules/${name}`].version;

function shipped() {
  const storage = newStorage();
  expect(loadReviewedSkills(storage, "skills")).toEqual([]);
  return storage;
}

/** Asks as a user would, and calls the skill that is selected first. */
async function ask(question: string, input: object) {
  const { call, selectedSkills } = await openRequest(shipped(), { config: { tools }, ask: question });
  return call(selectedSkills[0].name, input);
}

test("package_summary describes a package, and says when there is none", async () => {
  const question = "What is sucrase, and which version do we have?";
  expect(await ask(question, { name: "sucrase" })).toMatchObject({
    version: versionOf("sucrase"),
    dependencies: Object.keys(locked["node_modules/sucrase"].dependencies),
  });
  expect(await ask(question, { name: "not-installed" })).toEqual({ installed: false });
});

test("why_installed gives the chain from one package to another", async () => {
  const question = "Why do we need acorn?";
  expect(await ask(question, { root: "acorn-walk", name: "acorn" })).toEqual({
    needed: true,
    chain: ["acorn-walk", "acorn"].map((name) => `${name}@${versionOf(name)}`),
  });
  expect(await ask(question, { root: "sucrase", name: "hono" })).toEqual({ needed: false, chain: [] });
});

test("duplicate_packages finds the versions that the lock file has", async () => {
  const { duplicates } = await ask("Is anything duplicated under drizzle-kit?", { name: "drizzle-kit" });
  const copies = Object.keys(locked).filter((path) => path.endsWith("node_modules/esbuild"));
  const versions = [...new Set(copies.map((path) => locked[path].version))].sort();
  expect(duplicates).toContainEqual({ name: "esbuild", versions });
});

test("each has examples, and passes them", async () => {
  expect(await callCli(["skills", "check"], { cwd: process.cwd() })).toEqual({
    status: 0,
    stdout: "5 examples replayed.\n3 skills checked, 0 problems.\n",
    stderr: "",
  });
});

test("none of them comes before the skill that the demo learns", async () => {
  const storage = shipped();
  const description = "Lists the licences that an installed npm package brings in";
  await storage.save(draft("transitive_licences", { description }));
  expect(namesOf(await storage.search("Which licences does sucrase bring in?"))).toEqual([
    "transitive_licences",
  ]);
});
