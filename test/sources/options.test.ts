import { fileTools, mcpTools, openApiTools } from "skillwright/sources";
import { describe, expect, it, vi } from "vitest";
import { runScript } from "../support/scripts.ts";
import { tempDir } from "../support/temp.ts";
import { mockedApi, namesOf } from "./support.ts";

const paths = {
  "/pets": { get: { operationId: "listPets" }, post: { operationId: "addPet" } },
  "/pets/search": { post: { operationId: "searchPets" } },
  "/users/{id}": { get: { operationId: "getUser" }, delete: { operationId: "deleteUser" } },
};
const having = ({ tools }, flag) => tools.filter((tool) => tool[flag]).map(({ name }) => name);

it.each([
  [{ include: ["*Pet?"] }, ["api_listPets", "api_searchPets"]],
  [{ include: ["api_getUser", "addPet"] }, ["api_addPet", "api_getUser"]],
  [{ include: "* /pets*", exclude: ["POST *"] }, ["api_listPets"]],
  [{ include: [] }, []],
])("selects tools by %j", async (options, names) => {
  expect(namesOf((await mockedApi(paths, options)).source)).toEqual(names);
});

it("takes GET for readOnly only with trustHints", async () => {
  const readOnly = async (options) => having((await mockedApi(paths, options)).source, "readOnly");
  expect(await readOnly({})).toEqual([]);
  expect(await readOnly({ readOnly: ["search*"], trustHints: true })).toEqual([
    "api_getUser",
    "api_listPets",
    "api_searchPets",
  ]);
});

it("stops a call that needs approval before it is sent", async () => {
  const { api, source } = await mockedApi(paths, { needsApproval: ["DELETE *"] });
  expect(having(source, "needsApproval")).toEqual(["api_deleteUser"]);
  const { error } = await runScript('await external_api_deleteUser({ id: "1" })', { tools: source.tools });
  expect([error.name, api.requests]).toEqual(["ApprovalRequired", []]);
});

it("reports a name that matches no tool", async () => {
  const { source } = await mockedApi(paths, { needsApproval: ["deleteUsr"] });
  expect(source.problems).toEqual([
    'needsApproval has "deleteUsr", which matches no tool. Did you mean deleteUser?',
  ]);
});

it.each([["deleteUsr"], ["removeAccount"], ["delete /users/*"], ["delte*"], ["delete_*"], ["true"], [""]])(
  "asks about every tool while needsApproval has the mistake %j, and says so",
  async (entry) => {
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const { source } = await mockedApi(paths, { needsApproval: ["addPet", entry], debug: { logger } });
    expect(having(source, "needsApproval")).toEqual(namesOf(source));
    expect(logger.error.mock.calls.join()).toContain("every tool needs approval");
  },
);

it("asks about no more tools for a glob that is only a precaution", async () => {
  const { source } = await mockedApi(paths, { needsApproval: ["addPet", "PATCH *", "transfer_*"] });
  expect([having(source, "needsApproval"), source.problems.length]).toEqual([["api_addPet"], 2]);
});

describe.each([
  ["mcpTools", (options) => mcpTools({ name: "a", command: "x", optional: true, ...options })],
  ["openApiTools", (options) => openApiTools({ name: "a", spec: {}, optional: true, ...options })],
  ["fileTools", (options) => fileTools({ directory: tempDir(), optional: true, ...options })],
])("%s", (_, open) => {
  it.each([
    { needsApproval: () => true },
    { needsApproval: /delete/ },
    { needsApproval: [/delete/] },
    { needsApproval: { remove: true } },
    { needsApproval: 1 },
    { needsApproval: null },
    { requireApproval: true },
    { needs_approval: true },
  ])("refuses %o, and names needsApproval", async (options) => {
    await expect(open(options)).rejects.toMatchObject({
      name: "ConfigError",
      message: expect.stringContaining("needsApproval"),
    });
  });
});

it.each([
  [mcpTools, { name: "a" }, "Give either command or url."],
  [mcpTools, { name: "a", command: "x", url: "http://127.0.0.1:1" }, "Give either command or url."],
  [
    mcpTools,
    { name: "a", command: "x", needApproval: true, optional: true },
    "There is no option needApproval. Did you mean needsApproval?",
  ],
  [mcpTools, { name: "a", url: "127.0.0.1:1" }, "url: Expected a URL that starts with http"],
  [mcpTools, { name: "a", url: "http://me:SECRET@127.0.0.1:1" }, "url: Give the user and password as auth"],
  [
    mcpTools,
    { name: "a", url: "http://127.0.0.1:1", headers: { A: "SECRET\nB" } },
    "headers.A: Expected one line",
  ],
  [openApiTools, { name: "a", spec: {}, auth: { type: "bearer", key: "SECRET" } }, "auth: Expected a token"],
  [openApiTools, { name: "a", spec: {}, auth: "" }, "auth: Expected a token"],
  [openApiTools, { spec: {} }, "name: "],
  [fileTools, undefined, "options: "],
])("refuses wrong options, without quoting their values: %#", async (factory, options, message) => {
  const error = await factory(options).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: "ConfigError", message: expect.stringContaining(message) });
  expect(error.message).not.toContain("SECRET");
});
