import fc from "fast-check";
import { mcpTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { setUpServer } from "../server/fixtures.ts";
import { startApi } from "../support/api-server.ts";
import { accept, connect as connectClient, httpTransport } from "../support/mcp-client.ts";
import { resultOf, runScript } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { answer, RECORD } from "./fixtures/integers-server.js";
import { call, json, mockedApi, pathTo, ref, stubsOf } from "./support.ts";

const ID = "812345678901234567";
const int64 = { type: "integer", format: "int64" };
const raw = (body, type = "application/json") => ({ headers: { "content-type": type }, body });

/** An API whose `get` gives `record()`, and whose `put` is described by `operation`. */
async function apiWith(record, operation, root?) {
  const paths = { "/one": { get: { operationId: "get" }, put: { operationId: "put", ...operation } } };
  const mock = await mockedApi(paths, {
    root,
    answer: ({ method }) => raw(method === "GET" ? record() : "{}"),
  });
  return {
    ...mock,
    tools: mock.source.tools,
    writes: () => mock.api.requests.filter(({ method }) => method !== "GET"),
  };
}

describe("large integers and an OpenAPI source", () => {
  it("go back with all their digits in a path, a query, a header and a cookie", async () => {
    const parameters = [
      ...["path", "query", "header", "cookie"].map((place) => ({ name: place, in: place, schema: int64 })),
      { name: "filter", in: "query", ...json({ type: "object", properties: { id: int64 } }) },
    ];
    const { source, last } = await mockedApi(
      {
        "/one": { get: { operationId: "get" } },
        "/one/{path}": { delete: { operationId: "drop", parameters } },
      },
      { answer: () => raw(`{"id": ${ID}}`) },
    );
    const script = `const { id } = await external_api_get();
      await external_api_drop({ path: id, query: BigInt(id) + 1n, header: id, cookie: id, filter: { id } });
      return id`;
    expect(await resultOf(script, { tools: source.tools })).toBe(ID);
    expect(decodeURIComponent(last().url)).toBe(`/one/${ID}?query=812345678901234568&filter={"id":${ID}}`);
    expect(last().headers).toMatchObject({ header: ID, cookie: `cookie=${ID}` });
    expect(stubsOf(source)).toContain("integer, a string past 2^53");
  });

  it.each(["application/x-www-form-urlencoded", "multipart/form-data"])(
    "keep their digits in %s",
    async (type) => {
      const schema = {
        type: "object",
        properties: { id: int64, owner: { type: "object", properties: { id: int64 } } },
      };
      const { source, last } = await apiWith(() => "", { requestBody: { content: { [type]: { schema } } } });
      await call(source, "put", { body: { id: ID } });
      expect((await last().form()).get("id")).toBe(ID);
    },
  );

  it("are bare in a body where the schema wants a number, and quoted where it wants a string", async () => {
    const Node = {
      allOf: [{ type: "object", properties: { id: { ...int64, nullable: true }, name: { type: "string" } } }],
      properties: {
        children: { type: "array", items: ref("Node") },
        by: { additionalProperties: { type: "number" } },
      },
    };
    const { source, last } = await apiWith(
      () => "",
      { requestBody: json(ref("Node")) },
      { components: { schemas: { Node } } },
    );
    await call(source, "put", { body: { name: ID, children: [{ id: `-${ID}`, by: { a: ID } }], other: ID } });
    expect(last().text).toBe(`{"name":"${ID}","children":[{"id":-${ID},"by":{"a":${ID}}}],"other":"${ID}"}`);
  });

  it.each([
    ["no schema", {}],
    [
      "a union",
      { type: "object", additionalProperties: { anyOf: [int64, { type: "string" }, { type: "object" }] } },
    ],
  ])("go back as they came in a record with %s", async (_name, schema) => {
    const record = `{"id":${ID},"id_str":"${ID}","link":{"id":"${ID}","ids":[9007199254740992,"9007199254740993"]}}`;
    const { tools, last } = await apiWith(() => `{"data":${record}}`, { requestBody: json(schema) });
    await resultOf(
      "const { data } = await external_api_get(); await external_api_put({ body: { ...data } })",
      { tools },
    );
    expect(last().text).toBe(record);
  });

  it("go back as they came from the body of an error", async () => {
    const paths = {
      "/one": { get: { operationId: "get" }, put: { operationId: "put", requestBody: json({}) } },
    };
    const record = `{"existing":${ID}}`;
    const { source, last } = await mockedApi(paths, {
      answer: ({ method }) => (method === "GET" ? { status: 409, ...raw(record) } : raw("{}")),
    });
    const script = "await external_api_get().catch(({ body }) => external_api_put({ body }))";
    await resultOf(script, { tools: source.tools });
    expect(last().text).toBe(record);
  });

  it("come through the journal of a script that pauses for approval", async () => {
    const record = `{"id":${ID},"ref":"${ID}"}`;
    const { tools, last } = await apiWith(() => record, { requestBody: json({}) });
    const { url } = await setUpServer([], { tools: tools.map((tool) => ({ ...tool, needsApproval: true })) });
    const { run, asked } = await connectClient(httpTransport(url), { answer: accept });
    await run("await external_api_put({ body: await external_api_get() })");
    expect(asked.at(-1)).toContain(ID);
    expect(last().text).toBe(record);
  });

  it("are refused as a number in frozenParams", async () => {
    await expect(mockedApi({}, { frozenParams: { account: Number(ID) } })).rejects.toThrow("in quotes");
  });

  it("leave any record unchanged that is fetched and put back", async () => {
    const large = fc.bigInt({ min: -(2n ** 80n), max: 2n ** 80n });
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        large.map(String),
        large.map((integer) => `"${integer * 2n ** 81n}"`),
        fc
          .oneof(fc.integer(), fc.string(), fc.constantFrom(1e21, 0.1 + 0.2, null, `\\" ${ID}`))
          .map((one) => JSON.stringify(one)),
        fc.array(tie("value"), { maxLength: 4 }).map((items) => `[${items}]`),
        fc
          .array(tie("value"), { maxLength: 4 })
          .map((items) => `{${items.map((item, at) => `"k${at}":${item}`)}}`),
      ),
    }));
    const record = `[${fc.sample(value, { seed: 53, numRuns: 500 })}]`;
    const { tools, last } = await apiWith(() => record, { requestBody: json({}) });
    await resultOf("await external_api_put({ body: await external_api_get() })", { tools });
    expect(last().text).toBe(record);
  });

  it.each([
    ["Number(id)", int64],
    ["Number(id)", { type: "number" }],
    ["Number(id)", {}],
    ["912345678901234567", int64],
    ["912345678901234567", {}],
    ["912345678901234567", { type: "number" }],
    ["1000000000000000001", int64],
    ["123456789012345678901234", int64],
  ])("are not sent as %s for %j", async (rounded, id) => {
    const { tools, writes } = await apiWith(() => `{"id":${ID}}`, {
      requestBody: json({ properties: { id } }),
    });
    const script = `const { id } = await external_api_get(); await external_api_put({ body: { id: ${rounded} } })`;
    const { error } = await runScript(script, { tools });
    expect(error.name).toBe("InvalidInputError");
    expect(error.message).toMatch(/body\.id: .* may have been rounded.* a string of its digits/);
    expect(writes()).toEqual([]);
  });

  it("do not keep floats from being sent", async () => {
    const schema = { properties: { energy: { type: "number", format: "double" } } };
    const { tools, last } = await apiWith(() => '{"mass":1.2345678901234568e+18}', {
      requestBody: json(schema),
    });
    const body = "{ ...await external_api_get(), energy: 2 ** 61, round: 5e18, huge: 2 ** 80 }";
    await resultOf(`await external_api_put({ body: ${body} })`, { tools });
    expect(JSON.parse(last().text)).toEqual({
      mass: 1.2345678901234568e18,
      energy: 2 ** 61,
      round: 5e18,
      huge: 2 ** 80,
    });
  });
});

describe("large integers and an MCP source", () => {
  const framings = {
    JSON: (reply) => raw(reply),
    events: (reply) =>
      raw(`id: 1\r\ndata: ${reply.replace(",", ",\r\ndata: ")}\r\n\r\n`, "text/event-stream"),
  };

  async function connect(transport) {
    const frame = framings[transport];
    const serve = ({ method, text }) => {
      const reply = method === "POST" && answer(text);
      return reply ? frame(reply) : { status: method === "POST" ? 202 : 405, body: "" };
    };
    const where = frame
      ? { url: (await startApi(serve)).url }
      : { command: "node", args: [pathTo("fixtures/integers-server.js"), "--stdio"] };
    return closedAfter(await mcpTools({ name: "db", debug: false, ...where }));
  }

  it.each(["stdio", "JSON", "events"])("keep their digits in both directions over %s", async (transport) => {
    const source = await connect(transport);
    const record = await call(source, "get");
    const extra = { owner: "-9223372036854775808" };
    expect(record).toEqual({ id: ID, ref: "812345678901234568", extra, mass: 1e21, wide: 1e20 });
    expect(await call(source, "echo", record)).toContain(`"arguments":${RECORD}`);
    expect(await call(source, "echo", { id: "9223372036854775807" })).toContain('{"id":9223372036854775807}');
    await expect(call(source, "echo", { id: "92233720368547758070" })).rejects.toThrow("is greater than");
    await expect(call(source, "echo", { id: Number(ID) })).rejects.toThrow("may have been rounded");
  });

  it("keep their digits in the metadata of a block", async () => {
    const source = await connect("events");
    expect(await call(source, "get", { asMeta: true })).toBe("A row");
    const { $content } = await call(source, "get", { asMeta: true, $content: true });
    expect($content).toMatchObject([{ text: "A row", _meta: { id: ID } }]);
  });

  it("go back as they came from JSON in a text", async () => {
    const source = await connect("JSON");
    expect(await call(source, "echo", await call(source, "get", { asText: true }))).toContain(RECORD);
  });
});
