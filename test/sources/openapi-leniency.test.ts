import { openApiTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { closedAfter } from "../support/temp.ts";
import { call, json, mockedApi, ref, stubsOf } from "./support.ts";

const string = { type: "string" };
const object = (properties, more) => ({ type: "object", properties, ...more });

/** A collection of records with this schema, and a command that takes the same. */
function withRecord(Record) {
  const writes = (operationId) => ({ operationId, requestBody: json(ref("Record")) });
  const paths = {
    "/records": { post: writes("create") },
    "/records/{id}": {
      parameters: [{ name: "note", in: "query", schema: string }],
      get: {},
      put: writes("replace"),
      patch: writes("patch"),
    },
    "/commands": { post: writes("command") },
  };
  const schemas = { Record, Closed: object({ a: string }, { additionalProperties: false }) };
  return mockedApi(paths, { root: { components: { schemas } } });
}

describe("an API's own record", () => {
  it.each([
    [{ ...string, format: "date-time" }, "2026-03-01T09:00:00"],
    [{ ...string, format: "uuid" }, "legacy-7"],
    [{ ...string, pattern: "^\\w+$" }, "Jürgen"],
    [{ ...string, enum: ["open"] }, "archived"],
    [{ ...string, minLength: 1 }, ""],
    [{ ...string, format: "int-or-string" }, 8080],
    [{ ...string, readOnly: true }, 7],
    [{ type: "number", exclusiveMinimum: 0, multipleOf: 0.01 }, -0.001],
    [string, null],
    [ref("Closed"), null],
    [ref("Closed"), { a: "a", added: 1 }],
    [{ type: "array", items: string, uniqueItems: true }, ["a", "a", null]],
    [object({ name: string }, { required: ["name"] }), { id: 1 }],
  ])("goes back unchanged though its field of %j is %j", async (field, value) => {
    const { api, source } = await withRecord(object({ field }, { additionalProperties: false }));
    const body = { field: value, added: true };
    await call(source, "replace", { id: "1", note: null, body });
    await call(source, "patch", { id: "1", body });
    await call(source, "create", { body });
    expect(api.requests.map(({ text }) => JSON.parse(text))).toEqual([body, body, body]);
  });

  it("keeps the digits of a large id", async () => {
    const { source, last } = await withRecord(object({ id: { type: "integer", format: "int64" } }));
    await call(source, "replace", { id: "1", body: { id: "812345678901234567" } });
    expect(last().text).toBe('{"id":812345678901234567}');
  });

  it("is declared as the document says, and refused for a wrong type or a missing field", async () => {
    const fields = { name: string, password: { ...string, writeOnly: true }, state: { enum: ["open"] } };
    const { api, source } = await withRecord(object(fields, { required: ["name", "password"] }));
    expect(stubsOf(source)).toMatch(/state\?: ?"open"/);
    await expect(call(source, "replace", { id: "1", body: { name: 7 } })).rejects.toThrow("body.name");
    await expect(call(source, "replace", { id: "1", body: {} })).rejects.toThrow('"name"');
    await expect(call(source, "replace", { id: "1", note: true })).rejects.toThrow("note");
    await call(source, "replace", { id: "1", body: { name: "a" } });
    await call(source, "patch", { id: "1", body: {} });
    expect(api.requests).toHaveLength(2);
  });
});

it("holds a command to its document, but for formats, patterns and a closed part of an allOf", async () => {
  const own = object({
    at: { ...string, format: "date-time", pattern: "^[[a-z]&&[^b]]+$" },
    state: { enum: ["open"] },
    closed: ref("Closed"),
    names: { patternProperties: { "(?i)a": string }, additionalProperties: false },
  });
  const { source, last } = await withRecord({ allOf: [ref("Closed"), own] });
  await call(source, "command", { body: { a: null, at: "2026-03-01 09:00", names: { A: "a" } } });
  expect(JSON.parse(last().text)).toEqual({ at: "2026-03-01 09:00", names: { A: "a" } });
  await expect(call(source, "command", { body: { state: "shut" } })).rejects.toThrow("body.state");
  await expect(call(source, "command", { body: { closed: { b: 1 } } })).rejects.toThrow("body.closed.b");
});

it.each([
  [string, 7, "7", 2 ** 60],
  [{ type: "integer", maximum: 9 }, "7", "7", "10"],
  [{ type: "integer", enum: ["1"], multipleOf: "1", maximum: "" }, 1, "1", "one"],
  [{ type: "array", items: string, enum: ["a"] }, ["a"], "a", [1]],
])("takes a parameter of %j as %j", async (schema, good, sent, bad) => {
  const get = { operationId: "op", parameters: [{ name: "q", in: "query", schema }] };
  const { api, source } = await mockedApi({ "/": { get } });
  await call(source, "op", { q: good });
  await expect(call(source, "op", { q: bad })).rejects.toMatchObject({ name: "InvalidInputError" });
  expect(api.requests.map(({ url }) => url)).toEqual([`/?q=${sent}`]);
});

describe("a document that bends the specification", () => {
  const id = { name: "id", in: "path", schema: string };

  it.each([
    ["/:id", { parameters: [id] }, { id: "7" }, "/7 "],
    ["/a:id", { parameters: {} }, {}, "/a:id "],
    ["/", { parameters: [null, { name: 1, in: "Query" }] }, { 1: "a" }, "/?1=a "],
    ["/", { parameters: { name: "a", in: "query", explode: "false" } }, { a: [1, 2] }, "/?a=1,2 "],
    ["/", { parameters: [{ name: "pet", in: "body", schema: {} }] }, { body: { a: 1 } }, '/ {"a":1}'],
    ["/", { parameters: [{ name: "a", in: "formData", type: "string" }] }, { body: { a: "b" } }, "/ a=b"],
    ["/", { requestBody: { description: "A pet" } }, { body: [1] }, "/ [1]"],
  ])("is read where it has one meaning: %s %j", async (path, operation, input, sent) => {
    const { source, last } = await mockedApi({ [path]: { POST: { operationId: "op", ...operation } } });
    await call(source, "op", input);
    expect([`${last().url} ${last().text}`, source.problems]).toEqual([sent, []]);
  });

  it("loses only a header that cannot be sent", async () => {
    const { source } = await mockedApi({ "/": { get: { parameters: [{ name: "API key", in: "header" }] } } });
    expect([source.tools.length, source.problems]).toEqual([1, [expect.stringContaining('"API key"')]]);
  });

  it("may leave the scheme out of its server, if that is plainly a host", async () => {
    const load = (url) =>
      openApiTools({
        name: "api",
        spec: { openapi: "3.0.0", servers: [{ url }], paths: { "/": { get: {} } } },
      });
    expect(closedAfter(await load("api.example.test/v1")).tools).toHaveLength(1);
    await expect(load("index.php/api")).rejects.toThrow("Set baseUrl");
  });
});

it("shows other libraries an operation's input as plain JSON Schema", async () => {
  const { source } = await withRecord(object({ name: string }));
  expect(source.tools).toHaveLength(5);
  for (const { inputSchema } of source.tools) {
    expect(Reflect.ownKeys(inputSchema)).toEqual(Object.keys(JSON.parse(JSON.stringify(inputSchema))));
  }
});
