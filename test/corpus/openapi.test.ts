import { readFileSync } from "node:fs";
import { generateTypeStubs, toolsToBindings } from "skillwright";
import { openApiTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { validate } from "../../src/schema/validate.ts";
import { call } from "../sources/support.ts";
import { startApi } from "../support/api-server.ts";
import { compile } from "../support/compile.ts";
import { resultOf } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { corpusPath } from "./corpus.ts";

/** The documents name real hosts, so each is pointed at a mock. */
async function load(file, { answer, spec = corpusPath("openapi", file), ...options } = {}) {
  const api = await startApi(answer);
  const source = closedAfter(await openApiTools({ name: "api", spec, baseUrl: api.url, ...options }));
  const send = async (name, input) => {
    await call(source, name, input);
    return api.requests.at(-1);
  };
  return { api, source, send };
}

it.each([
  ["petstore.yaml", 19],
  ["museum.yaml", 8],
  ["twilio.json", 197],
  ["discord.json", 242],
  ["circular-request-bodies.yaml", 4],
  ["parameters-style.yaml", 25],
])(
  "makes every operation of %s a tool whose stub compiles and whose schema validates",
  async (file, count) => {
    const { source } = await load(file);
    expect([source.tools.length, source.problems]).toEqual([count, []]);
    const bindings = toolsToBindings(source.tools, "external_");
    const stubs = generateTypeStubs(bindings, { onError: (_name, error) => expect.fail(error.message) });
    expect(compile({ "api.ts": `${stubs}\nexport default [${Object.keys(bindings)}]` })).toEqual([]);
    for (const { inputSchema } of source.tools)
      expect((await validate(inputSchema, { "?": 1 })).problem).toBeDefined();
  },
);

/** The expected values are the specification's Style Examples, which follow RFC 6570. */
describe("parameters-style.yaml", () => {
  // Parsing it takes far longer than any of these tests. The test above loads it from its file.
  const spec = parse(readFileSync(corpusPath("openapi", "parameters-style.yaml"), "utf8"));
  const primitive = "blue";
  const array = ["blue", "black"];
  const object = { name: "Rex", description: "a dog" };
  const all = { primitive, array, object };

  it.each([
    ["paths_standard", all, "/path/blue/blue,black/name,Rex,description,a%20dog"],
    ["paths_simple_nonExploded", all, "/path/simple/blue/blue,black/name,Rex,description,a%20dog"],
    ["paths_simple_exploded", all, "/path/simple/blue/blue,black/name=Rex,description=a%20dog"],
    ["paths_label_nonExploded", all, "/path/label/.blue/.blue,black/.name,Rex,description,a%20dog"],
    ["paths_label_exploded", all, "/path/label/.blue/.blue.black/.name=Rex.description=a%20dog"],
    [
      "paths_matrix_nonExploded",
      all,
      "/path/matrix/;primitive=blue/;array=blue,black/;object=name,Rex,description,a%20dog",
    ],
    [
      "paths_matrix_exploded",
      all,
      "/path/matrix/;primitive=blue/;array=blue;array=black/;name=Rex;description=a%20dog",
    ],
    ["query_standard", all, "/query?primitive=blue&array=blue&array=black&name=Rex&description=a%20dog"],
    [
      "query_form_exploded",
      all,
      "/query/form?primitive=blue&array=blue&array=black&name=Rex&description=a%20dog",
    ],
    [
      "query_form_nonExploded",
      all,
      "/query/form?primitive=blue&array=blue,black&object=name,Rex,description,a%20dog",
    ],
    [
      "query_spaceDelimited_nonExploded",
      { array, object },
      "/query/spaceDelimited?array=blue%20black&object=name%20Rex%20description%20a%20dog",
    ],
    [
      "query_pipeDelimited_nonExploded",
      { array, object },
      "/query/pipeDelimited?array=blue%7Cblack&object=name%7CRex%7Cdescription%7Ca%20dog",
    ],
    [
      "query_deepObject_nonExploded",
      { object },
      "/query/deepObject?object%5Bname%5D=Rex&object%5Bdescription%5D=a%20dog",
    ],
  ])("%s", async (name, input, url) => {
    const { send } = await load("parameters-style.yaml", { spec });
    expect((await send(name, input)).url).toBe(`/anything${url}`);
  });

  it.each([
    ["headers_standard", "name,Rex,description,a dog"],
    ["headers_simple_nonExploded", "name,Rex,description,a dog"],
    ["headers_simple_exploded", "name=Rex,description=a dog"],
  ])("%s", async (name, object) => {
    const { send } = await load("parameters-style.yaml", { spec });
    expect((await send(name, all)).headers).toMatchObject({ primitive, array: "blue,black", object });
  });

  // RFC 6570 would join these with "&", which no cookie parser reads. OpenAPI 3.2 has "; " for cookies.
  it.each([
    ["cookies_standard", "primitive=blue; array=blue; array=black; name=Rex; description=a%20dog"],
    ["cookies_form_exploded", "primitive=blue; array=blue; array=black; name=Rex; description=a%20dog"],
    ["cookies_form_nonExploded", "primitive=blue; array=blue,black; object=name,Rex,description,a%20dog"],
  ])("%s", async (name, cookie) => {
    const { send } = await load("parameters-style.yaml", { spec });
    expect(await send(name, all)).toMatchObject({ url: "/cookies", headers: { cookie } });
  });

  it.each([
    [
      "formData_standard",
      all,
      'primitive=blue;array=blue;array=black;object={"name":"Rex","description":"a dog"}',
    ],
    ["formData_form_nonExploded", all, "primitive=blue;array=blue,black;object=name,Rex,description,a dog"],
    ["form_data_form_exploded", all, "primitive=blue;array=blue;array=black;name=Rex;description=a dog"],
    [
      "formData_spaceDelimited_nonExploded",
      { array, object },
      "array=blue black;object=name Rex description a dog",
    ],
    [
      "form_data_pipeDelimited_nonExploded",
      { array, object },
      "array=blue|black;object=name|Rex|description|a dog",
    ],
    ["form_data_deepObject_exploded", { object }, "object[name]=Rex;object[description]=a dog"],
  ])("%s", async (name, body, parts) => {
    const { send } = await load("parameters-style.yaml", { spec });
    const form = await (await send(name, { body })).form();
    expect([...form].map((part) => part.join("=")).join(";")).toBe(parts);
  });
});

it("lets a script find pets, update one and upload its image", async () => {
  const pet = { id: 7, name: "Rex", photoUrls: [] };
  const { api, source } = await load("petstore.yaml", {
    auth: "petstore-token",
    answer: () => ({ body: [pet] }),
  });
  const script = `
    const [pet] = await external_api_findPetsByTags({ tags: ["red", "blue"] });
    await external_api_updatePet({ body: { ...pet, status: "sold" } });
    await external_api_uploadFile({ petId: pet.id, body: { data: btoa("image") } });`;
  await resultOf(script, { tools: source.tools });
  expect(api.requests).toMatchObject([
    { url: "/pet/findByTags?tags=red&tags=blue", headers: { authorization: "Bearer petstore-token" } },
    { method: "PUT", url: "/pet", text: JSON.stringify({ ...pet, status: "sold" }) },
    { url: "/pet/7/uploadImage", text: "image", headers: { "content-type": "application/octet-stream" } },
  ]);
});

it("sends a Twilio message as a form, with a frozen account and basic auth", async () => {
  const AccountSid = `AC${"0".repeat(32)}`;
  const auth = { type: "basic", username: AccountSid, password: "twilio-token" };
  const { send } = await load("twilio.json", { auth, frozenParams: { AccountSid } });
  expect(await send("CreateMessage", { body: { To: "+15550100", Body: "a&b" } })).toMatchObject({
    url: `/2010-04-01/Accounts/${AccountSid}/Messages.json`,
    text: "To=%2B15550100&Body=a%26b",
    headers: { authorization: `Basic ${btoa(`${AccountSid}:twilio-token`)}` },
  });
});

it("sends a Discord message as JSON, or as multipart when it has a file", async () => {
  const { send } = await load("discord.json", { auth: "Bot discord-token" });
  const message = (more) => send("create_message", { channel_id: "1", body: { content: "hi", ...more } });
  expect(await message()).toMatchObject({
    text: '{"content":"hi"}',
    headers: { authorization: "Bot discord-token" },
  });
  const form = await (await message({ "files[0]": { data: btoa("notes"), filename: "a.txt" } })).form();
  expect([form.get("content"), form.get("files[0]").name]).toEqual(["hi", "a.txt"]);
});
