import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { call, json, mockedApi, ref, stubsOf, toolOf } from "./support.ts";

const string = { type: "string" };
const file = { type: "string", format: "binary" };
const withParameters = (path, ...parameters) => ({ [path]: { get: { operationId: "op", parameters } } });
const withBody = (content, more) => ({
  "/": { post: { operationId: "op", requestBody: { content }, ...more } },
});
const object = (properties, required = []) => ({ type: "object", properties, required });

describe("parameters", () => {
  const values = ["", "blue", ["blue", "black"], { R: 100, G: 200 }];

  it.each([
    ["path", "matrix", false, "/x;c /x;c=blue /x;c=blue,black /x;c=R,100,G,200"],
    ["path", "matrix", true, "/x;c /x;c=blue /x;c=blue;c=black /x;R=100;G=200"],
    ["path", "label", false, "/x. /x.blue /x.blue,black /x.R,100,G,200"],
    ["path", "label", true, "/x. /x.blue /x.blue.black /x.R=100.G=200"],
    ["path", undefined, undefined, "/x /xblue /xblue,black /xR,100,G,200"],
    ["path", "simple", true, "/x /xblue /xblue,black /xR=100,G=200"],
    ["query", undefined, undefined, "/x?c= /x?c=blue /x?c=blue&c=black /x?R=100&G=200"],
    ["query", "form", false, "/x?c= /x?c=blue /x?c=blue,black /x?c=R,100,G,200"],
    ["query", "spaceDelimited", undefined, "/x?c= /x?c=blue /x?c=blue%20black /x?c=R%20100%20G%20200"],
    ["query", "pipeDelimited", false, "/x?c= /x?c=blue /x?c=blue%7Cblack /x?c=R%7C100%7CG%7C200"],
    [
      "query",
      "deepObject",
      true,
      "/x?c= /x?c=blue /x?c%5B0%5D=blue&c%5B1%5D=black /x?c%5BR%5D=100&c%5BG%5D=200",
    ],
  ])("spells a %s parameter in the style %s, explode %s", async (place, style, explode, expected) => {
    const { api, source } = await mockedApi(
      withParameters(place === "path" ? "/x{c}" : "/x", { name: "c", in: place, style, explode }),
    );
    for (const c of values) await call(source, "op", { c });
    expect(api.requests.map(({ url }) => url).join(" ")).toBe(expected);
  });

  it("delivers any text unchanged, as one segment, one query value and one cookie", async () => {
    const places = ["path", "query", "cookie"].map((place) => ({ name: place, in: place }));
    const reserved = { name: "reserved", in: "query", allowReserved: true };
    const { source, last } = await mockedApi(withParameters("/a/{path}/z", ...places, reserved));
    const awkward = fc.constantFrom(
      "../",
      "%2e",
      "\\",
      "?",
      "#",
      "&x=",
      ";",
      "+",
      " ",
      "\r\n",
      "é",
      "🍰",
      "$&",
      "{path}",
    );
    const property = fc.asyncProperty(fc.string({ unit: awkward, minLength: 1 }), async (text) => {
      await call(source, "op", { path: text, query: text, cookie: text, reserved: text });
      const [path, query] = last().url.split(/\?(.*)/);
      expect(path.split("/").map(decodeURIComponent)).toEqual(["", "a", text, "z"]);
      expect([...new URLSearchParams(query)]).toEqual([
        ["query", text],
        ["reserved", text],
      ]);
      expect(last().headers.cookie.split(";").map(decodeURIComponent)).toEqual([`cookie=${text}`]);
    });
    await fc.assert(property, { seed: 6, numRuns: 60, examples: [["a/../b?c"]] });
  });

  it("refuses a path parameter that would address something else, and a header of two lines", async () => {
    const { api, source } = await mockedApi(withParameters("/pets/{id}", { name: "X-Note", in: "header" }));
    for (const input of [{ id: ".." }, { id: "." }, { id: "" }, { id: "1", "X-Note": "a\r\nB: c" }]) {
      await expect(call(source, "op", input)).rejects.toMatchObject({ name: "InvalidInputError" });
    }
    expect(api.requests).toEqual([]);
  });

  it("sends JSON content and reserved characters as the document says, and leaves out null", async () => {
    const parameters = [
      { name: "filter", in: "query", ...json({}) },
      { name: "at", in: "query", allowReserved: true },
      { name: "none", in: "query" },
    ];
    const { source, last } = await mockedApi(withParameters("/?fixed=1", ...parameters));
    await call(source, "op", { filter: { a: [1] }, at: "a/b:c", none: null });
    expect(last().url).toBe("/?fixed=1&filter=%7B%22a%22%3A%5B1%5D%7D&at=a/b:c");
  });

  it("keeps parameters of one name apart, and lets an operation override its path's", async () => {
    const parameters = [
      { name: "id", in: "query" },
      { name: "body", in: "query" },
      { name: "id", in: "path", schema: { type: "integer" } },
    ];
    const post = { operationId: "op", parameters, requestBody: json({}) };
    const { source, last } = await mockedApi({
      "/{id}": { parameters: [{ name: "id", in: "path", schema: string }], post },
    });
    await call(source, "op", { id: 1, query_id: 2, query_body: 3, body: 4 });
    expect(last()).toMatchObject({ url: "/1?id=2&body=3", text: "4" });
    await expect(call(source, "op", { id: "one" })).rejects.toThrow(/id: type "string" is invalid/);
    await expect(call(source, "op", { id: 1, limt: 1 })).rejects.toThrow("limt: Not allowed here");
  });
});

describe("bodies", () => {
  it("prefers JSON, under the type that the document gives", async () => {
    const { source, last } = await mockedApi(
      withBody({ "application/xml": {}, "application/merge-patch+json": {} }),
    );
    await call(source, "op", { body: { a: null } });
    expect(last()).toMatchObject({
      text: '{"a":null}',
      headers: { "content-type": "application/merge-patch+json" },
    });
    await call(source, "op");
    expect([last().text, last().headers["content-type"]]).toEqual(["", undefined]);
  });

  it("encodes a form, field by field", async () => {
    const encoding = { csv: { explode: false }, deep: { style: "deepObject", explode: true } };
    const { source, last } = await mockedApi(withBody({ "application/x-www-form-urlencoded": { encoding } }));
    await call(source, "op", {
      body: { to: "+1 2&3", list: [1, 2], csv: [1, 2], deep: { a: { b: 1 } }, o: { a: 1 } },
    });
    expect(last().text).toBe(
      "to=%2B1%202%263&list=1&list=2&csv=1,2&deep%5Ba%5D%5Bb%5D=1&o=%7B%22a%22%3A1%7D",
    );
  });

  it("sends a binary field as a file part", async () => {
    const schema = {
      allOf: [ref("Note"), object({ photo: ref("File"), pages: { type: "array", items: file } }, ["photo"])],
    };
    const root = {
      components: { schemas: { File: file, Note: object({ title: string, meta: { type: "object" } }) } },
    };
    const { source, last } = await mockedApi(withBody({ "multipart/form-data": { schema } }), { root });
    const photo = { data: "AP8Q", mimeType: "image/png", filename: 'a"\r\n.png' };
    await call(source, "op", { body: { title: "é", meta: { a: 1 }, photo, pages: ["one\n", "two"] } });

    const form = await last().form();
    expect(form.get("title")).toBe("é");
    expect(last().text).toContain('name="meta"\r\nContent-Type: application/json\r\n\r\n{"a":1}');
    expect(last().text).toContain('name="photo"; filename="a%22%0D%0A.png"\r\nContent-Type: image/png');
    expect([...new Uint8Array(await form.get("photo").arrayBuffer())]).toEqual([0, 255, 16]);
    expect(await Promise.all(form.getAll("pages").map((page) => page.text()))).toEqual(["one\n", "two"]);
    await expect(call(source, "op", { body: { title: "x" } })).rejects.toThrow(/photo/);
    await expect(call(source, "op", { body: { photo: { data: "not base64!" } } })).rejects.toThrow(
      "The data of photo is not base64.",
    );
  });

  it("turns from JSON to multipart when there is a file to send", async () => {
    const upload = object({ text: string, file: { type: "string", contentEncoding: "binary" } });
    const { source, last } = await mockedApi(
      withBody({
        "application/json": { schema: object({ text: string }) },
        "multipart/form-data": { schema: upload },
      }),
    );
    await call(source, "op", { body: { text: "a" } });
    expect(last().text).toBe('{"text":"a"}');
    await call(source, "op", { body: { text: "a", file: "b" } });
    expect(await (await last().form()).get("file").text()).toBe("b");
  });

  it.each([
    ["text/csv", "a,b\n", "text/csv", "612c620a"],
    ["application/octet-stream", { data: "AP8=" }, "application/octet-stream", "00ff"],
    ["image/*", { data: "AP8=", mimeType: "image/gif" }, "image/gif", "00ff"],
  ])("sends a %s body as it is", async (declared, body, sent, hex) => {
    const { source, last } = await mockedApi(withBody({ [declared]: {} }));
    await call(source, "op", { body });
    expect([last().headers["content-type"], last().bytes.toString("hex")]).toEqual([sent, hex]);
  });
});

describe("frozen parameters", () => {
  const frozenParams = { tenant: "abc-123", "x-version": 2, region: "eu", unused: "x" };

  it("are sent wherever they belong, and are in no stub", async () => {
    const parameters = [
      { name: "X-Version", in: "header", required: true },
      { name: "region", in: "query" },
      { name: "q", in: "query" },
    ];
    const { source, last } = await mockedApi(withParameters("/{tenant}", ...parameters), { frozenParams });
    await call(source, "op", { q: 1 });
    expect(last()).toMatchObject({ url: "/abc-123?region=eu&q=1", headers: { "x-version": "2" } });
    expect(stubsOf(source)).not.toMatch(/region|version|abc-123/i);
    await toolOf(source, "op").execute({ tenant: "other", region: "us" });
    expect(last().url).toBe("/abc-123?region=eu");
  });

  it("cannot be overridden by name, through an exploded object, or through a form", async () => {
    const form = {
      "application/x-www-form-urlencoded": { schema: object({ tenant: string, a: string }, ["tenant"]) },
    };
    const parameters = [
      { name: "region", in: "query" },
      { name: "filter", in: "query" },
    ];
    const { api, source } = await mockedApi(withBody(form, { parameters }), { frozenParams });
    for (const input of [
      { region: "us" },
      { filter: { Region: "us" } },
      { filter: { "region[]": "us" } },
      { body: { region: "us" } },
      { body: { tenant: "other" } },
    ]) {
      await expect(call(source, "op", input)).rejects.toMatchObject({ name: "InvalidInputError" });
    }
    await call(source, "op", { body: { a: "1" } });
    expect(api.requests).toMatchObject([{ url: "/?region=eu", text: "a=1&tenant=abc-123" }]);
  });

  it("are hidden in an error, but not where they are the API's own data", async () => {
    const answer = ({ url }) => ({
      status: url.includes("fail") ? 400 : 200,
      body: { region: "eu", in: "europe" },
    });
    const { source } = await mockedApi(withParameters("/{what}", { name: "region", in: "query" }), {
      frozenParams,
      answer,
    });
    await expect(call(source, "op", { what: "fail" })).rejects.toThrow('{"region":"[hidden]","in":"europe"}');
    expect(await call(source, "op", { what: "work" })).toEqual({ region: "eu", in: "europe" });
  });
});

it("takes a limit of null for no limit", async () => {
  const parameters = [
    { name: "n", in: "query", schema: { type: "integer", maximum: null } },
    { name: "q", in: "query", schema: { type: "string", maxLength: null } },
  ];
  const { source, last } = await mockedApi({ "/": { get: { operationId: "op", parameters } } });
  await call(source, "op", { n: 5, q: "a" });
  expect(last().url).toBe("/?n=5&q=a");
});
