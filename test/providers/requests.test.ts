import { toolDefinition } from "skillwright";
import { describe, expect, it } from "vitest";
import * as z from "zod";
import { APIS, attachment, FILES, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";

const { tools } = recordingTools(["first", "second"]);
const MARKER = { type: "ephemeral" };

async function send(api, options) {
  return (await serveModel(api, { text: "Done" })).run(options);
}

function round(id, result = {}) {
  return [
    {
      role: "assistant",
      toolCalls: [{ id, type: "function", function: { name: "first", arguments: "{}" } }],
    },
    { role: "tool", toolCallId: id, content: "done", ...result },
  ];
}

/** The path of every cache marker in a body. */
function markersIn(value, path = "") {
  if (typeof value !== "object" || value === null) return [];
  const inner = Object.entries(value).flatMap(([key, field]) => markersIn(field, `${path}/${key}`));
  return "cache_control" in value ? [path, ...inner] : inner;
}

describe("settings", () => {
  it.each([
    ["anthropic", "max_tokens"],
    ["responses", "max_output_tokens"],
    ["chat", "max_tokens"],
  ])("reach the %s API, with modelOptions last", async (api, limit) => {
    const modelOptions = { model: "other", top_p: 0.5, stream: false };
    const { sent } = await send(api, { maxTokens: 99, temperature: 0, modelOptions });
    expect(sent).toMatchObject({ [limit]: 99, temperature: 0, model: "other", top_p: 0.5, stream: true });
  });

  it.each([
    ["anthropic", ["model", "max_tokens", "messages", "stream"]],
    ["responses", ["model", "input", "store", "include", "stream"]],
    ["chat", ["model", "messages", "stream_options", "stream"]],
  ])("that were not given are not sent to the %s API", async (api, fields) => {
    expect(Object.keys((await send(api)).sent)).toEqual(fields);
  });

  it("leave Anthropic room to answer after its thinking budget", async () => {
    const { sent } = await send("anthropic", {
      modelOptions: { thinking: { type: "enabled", budget_tokens: 30_000 } },
    });
    expect(sent.max_tokens).toBe(34_096);
  });
});

describe("system prompts and messages", () => {
  const options = {
    systemPrompts: ["App.", " ", "Fixed."],
    messages: [{ role: "system", content: "Early." }, ...QUESTION, { role: "developer", content: "Late." }],
  };

  it("are Anthropic's system blocks", async () => {
    const { sent } = await send("anthropic", options);
    expect(sent.system.map(({ text }) => text)).toEqual(["App.", "Fixed.", "Early.", "Late."]);
    expect(sent.messages).toHaveLength(1);
  });

  it("keep their places in the Responses API", async () => {
    const { sent } = await send("responses", options);
    expect(sent.instructions).toBe("App.\n\nFixed.");
    expect(sent.input.map(({ content }) => content)).toEqual(["Early.", "Hi", "Late."]);
  });

  it("are one first message on Chat Completions", async () => {
    const { sent } = await send("chat", options);
    expect(sent.messages).toEqual([
      { role: "system", content: "App.\n\nFixed.\n\nEarly.\n\nLate." },
      ...QUESTION,
    ]);
  });
});

describe("Anthropic's cache markers", () => {
  const messages = [...QUESTION, ...round("a"), ...round("b"), ...round("c")];
  const options = { tools, messages, systemPrompts: ["App.", "Fixed.", "Per request."] };

  it("end the tools, the fixed prompts, the previous request's history and this one's", async () => {
    const { sent } = await send("anthropic", options);
    expect(markersIn(sent)).toEqual([
      "/tools/1",
      "/system/1",
      "/messages/4/content/0",
      "/messages/6/content/0",
    ]);
    expect(sent.system[1].cache_control).toEqual(MARKER);
  });

  it("cover a lone prompt, but not a lone question", async () => {
    expect(markersIn((await send("anthropic", { systemPrompts: ["Only."] })).sent)).toEqual(["/system/0"]);
  });

  it("take their form from modelOptions.cache_control, where null means none", async () => {
    const hour = { ...MARKER, ttl: "1h" };
    const long = await send("anthropic", { ...options, modelOptions: { cache_control: hour } });
    const none = await send("anthropic", { ...options, modelOptions: { cache_control: null } });
    expect(JSON.stringify(long.sent).split(JSON.stringify(hour))).toHaveLength(5);
    expect([markersIn(long.sent).length, markersIn(none.sent).length]).toEqual([4, 0]);
  });
});

describe.each(APIS)("a request to the %s API", (api) => {
  it("is byte-identical up to the prompt that changes", async () => {
    const prefixOf = async (perRequest) => {
      const { sent } = await send(api, { tools, systemPrompts: ["App.", "Fixed.", perRequest] });
      const text = JSON.stringify([sent.tools, sent.system ?? sent.instructions ?? sent.messages]);
      return text.slice(0, text.indexOf(perRequest));
    };
    expect(await prefixOf("Skill A.")).toBe(await prefixOf("Skill B."));
    expect(await prefixOf("Skill A.")).toMatch(/second.*Fixed\./);
  });

  it("has ids that the API accepts, each used by one call and its result", async () => {
    const ids = ["functions.first:0", "0", "0", "x".repeat(80), ""];
    const { sent } = await send(api, { messages: [...QUESTION, ...ids.flatMap((id) => round(id))] });
    const used = [...JSON.stringify(sent).matchAll(/id":"(.*?)"/g)].map(([, id]) => id);
    expect(used).toEqual([...new Set(used)].flatMap((id) => [id, id]));
    expect(used).toHaveLength(10);
    for (const id of used) expect(id).toMatch(api === "anthropic" ? /^[\w-]+$/ : /^.{1,40}$/);
  });

  it("has no blank text and no half of a surrogate pair", async () => {
    const messages = [
      { role: "system", content: "" },
      { role: "user", content: "a\ud83d" },
      { role: "assistant", content: "\n" },
      { role: "user", content: [{ type: "text", text: " " }] },
    ];
    const { sent } = await send(api, { messages });
    const texts = [...JSON.stringify(sent).matchAll(/"(?:text|content)":"(.*?)"/g)].map(([, text]) => text);
    expect(texts).toEqual(["a\ufffd", "(empty message)"]);
  });

  it("says why a call failed, once", async () => {
    const error = 'No "x"';
    const told = round("b", { error, content: JSON.stringify({ error }) });
    const { sent } = await send(api, { messages: [...QUESTION, ...round("a", { error }), ...told] });
    expect(JSON.stringify(sent)).toContain(JSON.stringify('Error: No "x"\ndone'));
    expect(JSON.stringify(sent).match(/No /g)).toHaveLength(2);
    expect(JSON.stringify(sent).split('"is_error":true')).toHaveLength(api === "anthropic" ? 3 : 1);
  });

  it("offers a tool under a name that the API allows, and runs it by its own", async () => {
    const { tools, ran } = recordingTools(["github.search issues"]);
    const nameIn = ({ tools: [tool] }) => (tool.function ?? tool).name;
    const model = await serveModel(api, ({ body }) => ({ calls: [{ name: nameIn(body) }] }), {
      text: "Done",
    });
    const { sent } = await model.run({ tools });
    expect(nameIn(sent)).toMatch(/^[\w-]{1,64}$/);
    expect(JSON.stringify(sent).split(`"${nameIn(sent)}"`)).toHaveLength(3);
    expect(ran).toEqual([{ name: "github.search issues", input: {} }]);
  });
});

describe("images and PDFs", () => {
  const data = (type, mimeType) => attachment(type, mimeType, FILES[mimeType.split("/")[1]]);
  const at = (type, value) => ({ type, source: { type: "url", value } });
  const [URL, PNG, PDF] = [
    "https://example.com/a",
    `data:image/png;base64,${FILES.png}`,
    `data:application/pdf;base64,${FILES.pdf}`,
  ];
  const content = [
    data("image", "image/png"),
    at("image", PNG),
    at("image", URL),
    data("document", "application/pdf"),
  ];
  const base64 = (media_type) => ({ type: "base64", media_type, data: FILES[media_type.split("/")[1]] });
  const expected = {
    anthropic: [
      ...[base64("image/png"), base64("image/png"), { type: "url", url: URL }].map((source) => ({
        type: "image",
        source,
      })),
      { type: "document", source: base64("application/pdf") },
    ],
    responses: [
      ...[PNG, PNG, URL].map((image_url) => ({ type: "input_image", image_url, detail: "auto" })),
      { type: "input_file", filename: "document.pdf", file_data: PDF },
    ],
    chat: [
      ...[PNG, PNG, URL].map((url) => ({ type: "image_url", image_url: { url } })),
      { type: "file", file: { filename: "document.pdf", file_data: PDF } },
    ],
  };

  it.each(APIS)("from the user reach the %s API", async (api) => {
    const { sent } = await send(api, { messages: [{ role: "user", content }] });
    expect((sent.messages ?? sent.input)[0].content).toEqual(expected[api]);
  });

  it.each(APIS)("from a tool reach the %s API", async (api) => {
    const { sent } = await send(api, { messages: [...QUESTION, ...round("a", { content })] });
    const last = (sent.messages ?? sent.input).at(-1);
    const parts = {
      anthropic: last.content?.[0].content,
      responses: last.output,
      chat: last.content?.slice(1),
    };
    expect(parts[api]).toEqual(expected[api]);
  });
});

describe("tool schemas", () => {
  const text = { type: "string" };
  const toolWith = (inputSchema) =>
    toolDefinition({ name: "t", description: "", inputSchema }).server(() => 1);
  const kind = (value) => ({ type: "string", const: value });
  const node = {
    type: "object",
    properties: { next: { $ref: "#/$defs/node" } },
    allOf: [{ $ref: "#/$defs/node" }],
  };
  const plain = {
    type: "object",
    properties: { type: { default: { type: "array" } } },
    additionalProperties: false,
  };

  it.each([
    ["a plain object", plain, plain],
    ["nothing", {}, { properties: {} }],
    ["no type", { $schema: "x", properties: { a: text } }, { properties: { a: text } }],
    ["a nullable object", { type: ["object", "null"] }, { properties: {} }],
    [
      "an array without items",
      { properties: { a: { type: "array" } } },
      { properties: { a: { type: "array", items: {} } } },
    ],
    [
      "a union",
      z.discriminatedUnion("kind", [
        z.object({ kind: z.literal("a"), a: z.string() }),
        z.object({ kind: z.literal("b"), b: z.string() }),
      ]),
      { properties: { kind: { anyOf: [kind("a"), kind("b")] }, a: text, b: text }, required: ["kind"] },
    ],
    [
      "an intersection",
      { properties: { a: text }, allOf: [{ required: ["a"] }, { properties: { b: text }, required: ["b"] }] },
      { properties: { a: text, b: text }, required: ["a", "b"] },
    ],
    [
      "a reference that loops",
      { $ref: "#/$defs/node", $defs: { node } },
      { properties: node.properties, $defs: { node } },
    ],
  ])("become an object from %s", async (_what, schema, expected) => {
    const { sent } = await send("anthropic", { tools: [toolWith(schema)] });
    expect(sent.tools[0].input_schema).toEqual({ type: "object", ...expected });
  });

  it("are not strict in the Responses API, so optional fields stay optional", async () => {
    expect((await send("responses", { tools: [toolWith({})] })).sent.tools).toEqual([
      {
        type: "function",
        name: "t",
        description: "",
        parameters: { type: "object", properties: {} },
        strict: false,
      },
    ]);
  });

  it("with many ways to one definition visit it once", async () => {
    const level = (n) => [`d${n}`, { allOf: [{ $ref: `#/$defs/d${n + 1}` }, { $ref: `#/$defs/d${n + 1}` }] }];
    const $defs = Object.fromEntries(Array.from({ length: 40 }, (_, n) => level(n)));
    $defs.d40 = { properties: { a: text } };
    const { sent } = await send("anthropic", { tools: [toolWith({ $ref: "#/$defs/d0", $defs })] });
    expect(sent.tools[0].input_schema.properties).toEqual({ a: text });
  });
});
