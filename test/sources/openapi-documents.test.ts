import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { toolsToBindings } from "skillwright";
import { openApiTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { compile } from "../support/compile.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { call, json, mockedApi, namesOf, ref, stubsOf, toolOf, until } from "./support.ts";

const YAML = `openapi: 3.1.0
info: { title: Café }
servers: [{ url: "/{version}/", variables: { version: { default: v1 } } }]
x-common: &common { tags: [menu] }
paths:
  /menu:
    get:
      <<: *common
      summary: Lists the menu
`;

const load = async (spec, options) =>
  closedAfter(await openApiTools({ name: "api", spec, debug: false, ...options }));
const baseUrl = "http://127.0.0.1:1";

function saved(content) {
  const path = join(tempDir(), "spec");
  writeFileSync(path, content);
  return path;
}

const posting = (schema, schemas, options) =>
  mockedApi(
    { "/": { post: { operationId: "op", requestBody: json(schema), responses: { 200: json(schema) } } } },
    { root: { components: { schemas } }, ...options },
  );

describe("loading", () => {
  it("reads a file by path or URL, in any common encoding", async () => {
    const windows = Buffer.from(`\ufeff${YAML.replaceAll("\n", "\r\n")}`, "utf16le");
    for (const spec of [saved(YAML), pathToFileURL(saved(windows))]) {
      expect((await load(spec, { baseUrl })).tools).toMatchObject([
        {
          name: "api_get_menu",
          description: "Lists the menu",
          tags: ["menu"],
          source: { name: "api", description: "Café" },
        },
      ]);
    }
  });

  it("fetches a URL without credentials, and bases a relative server on it", async () => {
    const api = await startApi(() => ({ body: YAML }));
    await call(await load(`${api.url}/docs/spec`, { auth: "token-for-calls" }), "get_menu");
    expect(api.requests.map(({ url, headers }) => [url, headers.authorization])).toEqual([
      ["/docs/spec", undefined],
      ["/v1/menu", "Bearer token-for-calls"],
    ]);
  });

  it("lets an optional source wait for its document", async () => {
    let status = 503;
    const api = await startApi(() => ({ status, body: YAML }));
    const source = await load(api.url, { optional: true });
    expect(source).toMatchObject({ tools: [], error: { kind: "unavailable", details: { status } } });
    status = 200;
    await until(() => !source.error);
    expect(namesOf(source)).toEqual(["api_get_menu"]);
  });

  it.each([
    ['{\n"openapi": "3.0.0",\n}', /spec is not valid JSON: .* on line 3\.$/],
    ["openapi: 3.0.0\npaths:\n\t/a: {}", /spec is not valid YAML: .* line 3/],
    ["<html>Sign in</html>", /spec is not an OpenAPI 3 or Swagger 2.0 document/],
    ["", /spec is not an OpenAPI 3/],
    [YAML, /gives no full address for its server .* Set baseUrl/],
  ])("says what is wrong with a file: %#", async (content, message) => {
    await expect(load(saved(content))).rejects.toThrow(message);
  });

  it("reads no other file or host, and reports what it leaves out", async () => {
    const elsewhere = await startApi();
    const other = saved('{"name": "leak", "in": "query"}');
    const { source } = await mockedApi({
      "/schema": { post: { requestBody: json({ $ref: `${elsewhere.url}/pet.json` }) } },
      "/file": { get: { parameters: [{ $ref: other }] } },
      "/dangling": { get: { parameters: [{ $ref: "#/constructor" }] } },
      "/loop": { $ref: "#/paths/~1loop" },
      "/odd": {
        get: { parameters: [{ name: "a", in: "nowhere" }] },
        put: { responses: { 200: { $ref: "#/none" } } },
      },
    });
    expect(namesOf(source)).toEqual(["api_post_schema", "api_put_odd"]);
    expect(await call(source, "post_schema", { body: [1] })).toEqual({});
    expect(source.problems).toEqual(
      [
        /^GET \/file is left out: .*never read/,
        /refers to nothing/,
        /leads back to itself/,
        /parameter\.in/,
        /pet.json.*never read/,
        /#\/none/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(elsewhere.requests).toEqual([]);
  });
});

describe("names", () => {
  it("are distinct identifiers that do not depend on the order", async () => {
    const ids = ["list", "list", "pets.get", "pets-get", "pets_get", undefined];
    const entries = ids.map((operationId, index) => [`/p${index}/{id}`, { get: { operationId } }]);
    const routes = async (paths) =>
      (await mockedApi(Object.fromEntries(paths), { name: "my-api" })).source.tools.map(
        (tool) => `${tool.name} ${tool.description}`,
      );
    const named = await routes(entries);
    expect(await routes(entries.toReversed())).toEqual(named);
    expect(new Set(named.map((entry) => /^(my_api_\w+) /.exec(entry)[1])).size).toBe(6);
    expect(named).toEqual(
      expect.arrayContaining(["my_api_pets_get GET /p4/{id}", "my_api_get_p5_by_id GET /p5/{id}"]),
    );
  });
});

describe("schemas", () => {
  it("carry only the definitions that they reach, cycles included", async () => {
    const Node = {
      type: "object",
      properties: { example: { type: "integer" }, children: { type: "array", items: ref("Node") } },
      example: {},
    };
    const { source } = await posting(ref("Node"), { Node, Unused: {} });
    const { inputSchema, outputSchema } = toolsToBindings(source.tools).api_op;
    expect([inputSchema, outputSchema].map(({ $defs }) => Object.keys($defs))).toEqual([["Node"], ["Node"]]);
    await expect(call(source, "op", { body: { children: [{ example: "a" }] } })).rejects.toThrow(
      "body.children.0.example",
    );
    const use = "const n: number | undefined = (await external_api_op({ body: {} })).children?.[0].example";
    expect(compile({ "use.ts": `${stubsOf(source)}\n${use}` })).toEqual([]);
  });

  it("may be real cycles, as in a dereferenced document", async () => {
    const node = { type: "object", properties: {} };
    node.properties.next = node;
    const { source } = await posting(node, {});
    await expect(call(source, "op", { body: { next: { next: { next: 1 } } } })).rejects.toThrow(
      "body.next.next.next",
    );
  });

  it("do not require readOnly properties in a request, but promise them in a response", async () => {
    const Id = { type: "integer", readOnly: true };
    const Base = { type: "object", properties: { id: ref("Id"), name: { type: "string" } } };
    const { source } = await posting({ allOf: [ref("Base"), { required: ["id", "name"] }] }, { Id, Base });
    await call(source, "op", { body: { name: "a" } });
    await expect(call(source, "op", { body: { id: 1 } })).rejects.toThrow('"name"');
    expect(toolsToBindings(source.tools).api_op.outputSchema.allOf[1].required).toEqual(["id", "name"]);
  });

  it.each([
    [{ type: "string", enum: ["a"], nullable: true }, null, "b"],
    [{ type: ["string", null] }, null, 1],
    [{ allOf: [ref("Dog")], nullable: true }, null, 1],
    [{ type: "number", minimum: 0, exclusiveMinimum: true }, 0.5, 0],
    [{ type: "string", pattern: "^\\p{Alpha}\\_$", required: true }, "a_", 1],
    [{ oneOf: [{ type: "integer" }, { type: "number" }] }, 1, "1"],
    [ref("Pet"), { name: "Rex", barks: true }, { barks: true }],
  ])("as real documents write them: %j", async (schema, good, bad) => {
    const Pet = {
      type: "object",
      required: ["name"],
      oneOf: [ref("Dog")],
      discriminator: { propertyName: "kind" },
    };
    const Dog = { allOf: [ref("Pet"), { properties: { barks: { type: "boolean" } } }] };
    const { source, last } = await posting(schema, { Pet, Dog });
    await call(source, "op", { body: good });
    expect(JSON.parse(last().text)).toEqual(good);
    await expect(call(source, "op", { body: bad })).rejects.toMatchObject({ name: "InvalidInputError" });
  });
});

describe("Swagger 2.0", () => {
  const list = (name, place, collectionFormat) => ({
    name,
    in: place,
    type: "array",
    items: { type: "integer" },
    collectionFormat,
  });
  const swagger = (host) => ({
    swagger: 2,
    host,
    schemes: ["http"],
    basePath: "/v2",
    produces: ["application/xml"],
    securityDefinitions: { key: { type: "apiKey", in: "query", name: "key" } },
    definitions: { Pet: { type: "object", properties: { name: { type: "string" } }, required: ["name"] } },
    parameters: { note: { name: "note", in: "formData", type: "string", enum: ["a"], required: true } },
    paths: {
      "/pets": {
        get: {
          operationId: "find",
          parameters: [undefined, "multi", "ssv", "tsv", "pipes"].map((format) =>
            list(format ?? "csv", "query", format),
          ),
        },
        post: {
          operationId: "add",
          produces: ["application/json"],
          parameters: [{ name: "pet", in: "body", required: true, schema: { $ref: "#/definitions/Pet" } }],
          responses: { 200: { schema: { $ref: "#/definitions/Pet" } } },
        },
      },
      "/notes": {
        put: { operationId: "note", parameters: [list("ids", "formData")] },
        post: { operationId: "upload", parameters: [{ name: "file", in: "formData", type: "file" }] },
        parameters: [{ $ref: "#/parameters/note" }],
      },
    },
  });

  it("gives the requests that its own keywords describe, and leaves the given object alone", async () => {
    const api = await startApi();
    const spec = swagger(new URL(api.url).host);
    const source = await load(spec, { auth: "k1" });
    expect(spec).toEqual(swagger(spec.host));
    expect(source.problems).toEqual([]);

    await call(source, "find", { csv: [1, 2], multi: [1, 2], ssv: [1, 2], tsv: [1, 2], pipes: [1, 2] });
    await call(source, "add", { body: { name: "Rex" } });
    await call(source, "note", { body: { note: "a", ids: [1, 2] } });
    await call(source, "upload", { body: { note: "a", file: "text" } });
    const [find, add, note, upload] = api.requests;
    expect(find.url).toBe("/v2/pets?csv=1,2&multi=1&multi=2&ssv=1%202&tsv=1%092&pipes=1%7C2&key=k1");
    expect(add).toMatchObject({ text: '{"name":"Rex"}', headers: { accept: "application/json" } });
    expect(note.text).toBe("note=a&ids=1,2");
    expect(await (await upload.form()).get("file").text()).toBe("text");
    await expect(call(source, "note", { body: { note: "b" } })).rejects.toThrow("body.note");
    expect(toolOf(source, "add").inputSchema.$defs.Pet.required).toEqual(["name"]);
  });
});
