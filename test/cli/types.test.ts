import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { pathTo } from "../sources/support.ts";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { compile, compileProject } from "../support/compile.ts";
import { skillFiles, WITH_SKILL } from "./fixtures.ts";

const GOOD = `const n: number = await external_double({ n: input.n });
console.log(new URL("http://a.example").host, structuredClone(n), [...new URLSearchParams("a=b")], crypto.randomUUID());
await skill_quadruple({ n });
`;

const places = (errors) =>
  errors.map(({ file, line, message }) => `${file}:${line} ${message.split(":")[0]}`);

it("makes scripts and skills check where they are, but for a return outside a function", async () => {
  const cwd = projectDir({
    ...WITH_SKILL,
    ...skillFiles("same_names", GOOD),
    ...skillFiles(
      "wrong",
      'const n = await external_double({ n: "1" });\nprocess.exit(n.length);\nskill_gone({});',
    ),
    "scripts/good.ts": GOOD,
    "scripts/wrong.ts": "skill_quadruple({});",
  });
  const { stdout } = await callCli(["types", "--json"], { cwd });
  expect(JSON.parse(stdout).written).toEqual([
    "skillwright.d.ts",
    "tsconfig.json",
    join("skills", "tsconfig.json"),
  ]);
  const inSkills = [
    "quadruple/code.ts:2 TS1108",
    "wrong/code.ts:1 TS2322",
    "wrong/code.ts:2 TS2591",
    "wrong/code.ts:2 TS2339",
    "wrong/code.ts:3 TS2304",
  ];
  expect(places(compileProject(join(cwd, "skills")))).toEqual(inSkills);
  expect(places(compileProject(cwd))).toEqual([
    expect.stringMatching(/^scripts.wrong.ts:1/),
    ...inSkills.map((place) => `skills/${place}`),
  ]);
});

it.each([
  ["beside the config", "."],
  ["above the config", "agent"],
])("leaks no global into an application whose tsconfig.json is %s", async (_, folder) => {
  const tsconfig = JSON.stringify({ compilerOptions: { noEmit: true }, exclude: ["**/skills"] });
  const own = Object.entries(WITH_SKILL).map(([name, text]) => [join(folder, name), text]);
  const root = projectDir({
    ...Object.fromEntries(own),
    "tsconfig.json": tsconfig,
    "app.ts": "input;\nexternal_double;",
  });
  const cwd = join(root, folder);
  expect((await callCli(["types"], { cwd })).stderr).toBe("");
  expect(readFileSync(join(root, "tsconfig.json"), "utf8")).toBe(tsconfig);
  expect(places(compileProject(root))).toEqual(["app.ts:1 TS2552", "app.ts:2 TS2304"]);
  expect(places(compileProject(join(cwd, "skills")))).toEqual(["quadruple/code.ts:2 TS1108"]);
});

it("gives a package no tsconfig.json, and prints declarations that stand alone", async () => {
  const cwd = projectDir({ ...WITH_SKILL, "package.json": "{}" });
  const { written } = JSON.parse((await callCli(["types", "--json"], { cwd })).stdout);
  expect(written).toEqual([".skillwright.d.ts", join("skills", "tsconfig.json")]);
  const { stdout } = await callCli(["types", "--out", "-"], { cwd });
  expect(readFileSync(join(cwd, ".skillwright.d.ts"), "utf8")).toBe(stdout);
  expect(compile({ "skillwright.d.ts": stdout, "good.ts": GOOD })).toEqual([]);
});

it("goes on writing a skillwright.d.ts that an application has, and warns of it", async () => {
  const cwd = projectDir({ ...WITH_SKILL, "tsconfig.json": "{}", "skillwright.d.ts": "" });
  expect((await callCli(["types"], { cwd })).stderr).toContain("gives your application the scripts' globals");
  expect(readFileSync(join(cwd, "skillwright.d.ts"), "utf8")).toContain("external_double");
});

it("--check passes a skill that returns, and writes nothing", async () => {
  const cwd = projectDir(WITH_SKILL);
  expect(await callCli(["types", "--check"], { cwd })).toEqual({
    status: 0,
    stdout: "1 file checked, 0 problems.\n",
    stderr: "",
  });
  expect(readdirSync(cwd).sort()).toEqual(["skills", "skillwright.toml", "tools.mjs"]);
});

it("--check holds a skill to its own input schema, and checks what is returned", async () => {
  const cwd = projectDir({
    ...WITH_SKILL,
    ...skillFiles("wrong", "const n = input.m;\nreturn external_double({ m: n });"),
    "script.ts": "\n\nreturn external_double({ n: true });",
  });
  const skills = await callCli(["types", "--check", "--json"], { cwd });
  const named = await callCli(["types", "--check", "script.ts"], { cwd });
  const file = join("skills", "wrong", "code.ts");
  expect(JSON.parse(skills.stdout)).toMatchObject({
    checked: 2,
    problems: [
      { file, line: 1 },
      { file, line: 2 },
    ],
  });
  expect(named).toMatchObject({ status: 1, stdout: expect.stringMatching(/^script.ts:3: Type 'boolean'/) });
});

it("--check knows what $response and $content add to a result", async () => {
  const schema = { type: "array", items: { type: "string" } };
  const get = {
    operationId: "list",
    parameters: [{ name: "owner", in: "query", required: true, schema: { type: "string" } }],
    responses: { 200: { description: "Names", content: { "application/json": { schema } } } },
  };
  const cwd = projectDir({
    "skillwright.toml": `[apis.shop]
      spec = "shop.json"
      base_url = "http://127.0.0.1"
      [mcp_servers.db]
      command = "node"
      args = ${JSON.stringify([pathTo("fixtures/integers-server.js"), "--stdio"])}`,
    "shop.json": { openapi: "3.1.0", info: { title: "Shop", version: "1" }, paths: { "/names": { get } } },
    "right.ts": `const names: string[] = await external_shop_list({ owner: "a" });
      const plain: Awaited<ReturnType<typeof external_shop_list>> = names;
      plain.push(...(await external_shop_list({ owner: "a", $response: false })));
      let page = { owner: "a", $response: true };
      while (page) {
        const { body, next } = await external_shop_list(page);
        names.push(...body);
        page = next;
      }
      const { status, headers } = await external_shop_list({ owner: "a", $response: true });
      const { size, $content } = await external_db_echo({ id: 1, $content: true });
      return [status + 1, headers.link, size, $content[0].text, await external_db_get(), await external_db_get({ $content: true })];`,
    "wrong.ts": `(await external_shop_list({ owner: "a" })).status;
      (await external_shop_list({ owner: "a", $response: true })).body[0].toFixed();
      external_shop_list({ $response: true });
      external_shop_list({ owner: "a", $content: true });
      external_db_echo({ id: true, $content: true });
      external_shop_list();`,
  });
  const { stdout } = await callCli(["types", "--json", "--check", "right.ts", "wrong.ts"], { cwd });
  expect(JSON.parse(stdout).problems).toMatchObject(
    [1, 2, 3, 4, 5, 6].map((line) => ({ file: "wrong.ts", line })),
  );
});

it("--check fails for a skill that cannot be read", async () => {
  const cwd = projectDir({ ...WITH_SKILL, "skills/quadruple/meta.json": "{" });
  expect(await callCli(["types", "--check"], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("meta.json:1:"),
  });
});

it("keeps the declarations of a source that is down", async () => {
  const cwd = projectDir({ "skillwright.toml": '[mcp_servers.crm]\ncommand = "./no-such-server"' });
  const file = join(cwd, "skillwright.d.ts");
  for (const _ of ["writes", "replaces"]) expect((await callCli(["types"], { cwd })).status).toBe(0);

  const declared = "declare function external_crm_find(input: {}): Promise<unknown>";
  writeFileSync(file, declared);
  expect(await callCli(["types"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("the source crm, which is down"),
  });
  expect(readFileSync(file, "utf8")).toBe(declared);
});
