import { describe, expect, it } from "vitest";
import { RULES } from "../support/model-rules/index.ts";
import { startModelServer } from "../support/model-server.ts";
import { APIS, FILES, QUESTION } from "../support/provider-run.ts";
import { closedAfter } from "../support/temp.ts";

const OBJECT = { type: "object", properties: {} };
const withField = (a) => ({ ...OBJECT, properties: { a } });
const after = (...messages) => ({ messages: [...QUESTION, ...messages] });
const user = (...content) => ({ role: "user", content });
const assistant = (...content) => ({ role: "assistant", content });

/** For each rule, the fields that make a valid request break it. */
function anthropicBreaches() {
  const tool = (input_schema, name = "t") => ({ name, input_schema });
  const text = (text, fields?) => ({ type: "text", text, ...fields });
  const call = (fields?) => ({ type: "tool_use", id: "a", name: "t", input: {}, ...fields });
  const result = (fields?) => ({ type: "tool_result", tool_use_id: "a", content: "done", ...fields });
  const thought = (signature) => ({ type: "thinking", thinking: "", signature });
  const file = (type, media_type, data) =>
    after(user({ type, source: { type: "base64", media_type, data } }));
  const [model, older] = ["claude-sonnet-5-5", "claude-haiku-4-5"];
  return {
    "a model that exists": { model: "claude-sonnet-4-5" },
    "known fields": { reasoning: {} },
    "a token limit": { max_tokens: undefined },
    "whole characters": { system: "\ud83d" },
    "tool names": { tools: [tool(OBJECT, "a.b")] },
    "distinct tools": { tools: [tool(OBJECT), tool(OBJECT)] },
    "an object at the top": { tools: [tool({})] },
    "no combinator at the top": { tools: [tool({ ...OBJECT, anyOf: [{}] })] },
    "property keys": { tools: [tool(withField({ properties: { $top: {} } }))] },
    "draft 2020-12": { tools: [tool(withField({ items: [{}] }))] },
    "no sampling on newer models": { model, temperature: 0 },
    "temperature or top_p": { model: older, temperature: 0, top_p: 1 },
    "no temperature with thinking": { thinking: { type: "adaptive" }, temperature: 0 },
    "the model's types of thinking": { model, thinking: { type: "disabled" } },
    "room after thinking": { thinking: { type: "enabled", budget_tokens: 1024 } },
    "block_binding only with its beta": { thinking: { type: "adaptive", block_binding: {} } },
    "signed thinking": after(assistant(thought(""), text("A")), ...QUESTION),
    "bound thinking": { model, ...after(assistant(thought("elsewhere"), text("A")), ...QUESTION) },
    "no thinking last": after(assistant(thought("s")), ...QUESTION),
    "a message": { messages: [] },
    "no empty message": after(assistant(), ...QUESTION),
    "no blank text": after(user(text(" "))),
    "no prefill on newer models": { model, ...after(assistant(text("A"))) },
    "no white space after a prefill": after(assistant(text("A "))),
    "call ids": after(assistant(call({ id: "a:0" }))),
    "distinct call ids": after(assistant(call(), call())),
    "an object as input": after(assistant(call({ input: "{}" }))),
    "a result first after each call": after(assistant(call()), user(text("A"), result())),
    "a call before each result": after(user(result())),
    "words in a failed result": after(assistant(call()), user(result({ is_error: true, content: "" }))),
    "four cache markers": { system: Array(5).fill(text("A", { cache_control: { type: "ephemeral" } })) },
    "image types": file("image", "image/tiff", FILES.png),
    "images of 5 MB": file("image", "image/png", FILES.png + "A".repeat(5_242_880)),
    "readable images": file("image", "image/png", "QUJD"),
    "images of the stated type": file("image", "image/png", FILES.jpeg),
    "readable PDFs": file("document", "application/pdf", "QUJD"),
  };
}

function openaiBreaches(tool) {
  const schema = (parameters) => ({ tools: [tool("t", parameters)] });
  return {
    "a model that exists": { model: "gpt-5-mini" },
    "known fields": { thinking: {} },
    "whole characters": { user: "\ud83d" },
    "tool names": { tools: [tool("a.b", OBJECT)] },
    "an object at the top": schema({}),
    "no combinator at the top": schema({ ...OBJECT, not: {} }),
    "properties at the top": schema({ type: "object" }),
    "draft 2020-12": schema(withField({ $ref: "#/$defs/missing" })),
    "items on arrays": schema(withField({ type: "array" })),
    "no Unicode properties in patterns": schema(withField({ pattern: "\\p{L}" })),
    "no lookaround": schema(withField({ pattern: "^(?!a)" })),
    "no sampling while reasoning": { model: "gpt-5.6-terra", temperature: 0 },
  };
}

const [BAD_IMAGE, BAD_PDF] = ["image/png", "application/pdf"].map((type) => `data:${type};base64,QUJD`);

function responsesBreaches() {
  const items = (...items) => ({ input: [...QUESTION, ...items] });
  const call = (fields?) => ({ type: "function_call", call_id: "a", name: "t", arguments: "{}", ...fields });
  return {
    ...openaiBreaches((name, parameters) => ({ type: "function", name, parameters })),
    "readable images": items(user({ type: "input_image", image_url: BAD_IMAGE })),
    "readable PDFs": items(user({ type: "input_file", file_data: BAD_PDF })),
    "a message": { input: [] },
    "16 output tokens": { max_output_tokens: 15 },
    "call ids": items(call({ call_id: "a".repeat(65) })),
    "names of calls": items(call({ name: "a.b" })),
    "a result after each call": items(call()),
    "a call before each result": items({ type: "function_call_output", call_id: "a", output: "" }),
    "no reference to what was not stored": { store: false, ...items({ type: "reasoning", id: "rs_1" }) },
    "a reply after reasoning": items({ type: "reasoning", encrypted_content: "e" }, ...QUESTION),
  };
}

function chatBreaches() {
  const tool = (name, parameters) => ({ type: "function", function: { name, parameters } });
  const call = (id, name = "t") => ({ role: "assistant", tool_calls: [{ id, function: { name } }] });
  const result = (content) => ({ role: "tool", tool_call_id: "a", content });
  const image = (url) => ({ type: "image_url", image_url: { url } });
  return {
    ...openaiBreaches(tool),
    "readable images": after(user(image(BAD_IMAGE))),
    "readable PDFs": after(user({ type: "file", file: { file_data: BAD_PDF } })),
    "a message": { messages: [] },
    "1 to 128 tools": { tools: [] },
    "max_completion_tokens on reasoning models": { model: "gpt-5.6-terra", max_tokens: 99 },
    "no tools while reasoning": { model: "gpt-5.6-terra", tools: [tool("t", OBJECT)] },
    "words or calls in a reply": after({ role: "assistant", content: null }),
    "call ids": after(call("a".repeat(41))),
    "names of calls": after(call("a", "a.b")),
    "a result after each call": after(call("a"), ...QUESTION),
    "a call before each result": after(result("done")),
    "only text in a result": after(call("a"), result([image("https://example.com/a")])),
  };
}

const CASES = {
  anthropic: ["/v1/messages", { max_tokens: 99, messages: QUESTION }, anthropicBreaches()],
  responses: ["/responses", { input: QUESTION }, responsesBreaches()],
  chat: ["/chat/completions", { messages: QUESTION }, chatBreaches()],
};

describe.each(APIS)("the stand-in for the %s API", (api) => {
  const [path, valid, breaches] = CASES[api];

  it("refuses by each of its rules, in the API's form, and keeps its answers for valid requests", async () => {
    const server = closedAfter(await startModelServer({ text: "First" }, { text: "Second" }));
    const post = (fields) =>
      fetch(server.url + path, {
        method: "POST",
        body: JSON.stringify({ model: "a-model", ...valid, ...fields }),
      });

    for (const rule of Object.keys(RULES[api])) {
      const response = await post(breaches[rule]);
      expect(server.refusals.splice(0)).toEqual([rule]);
      expect([400, 404]).toContain(response.status);
      const { error, ...outer } = await response.json();
      expect(Object.keys(outer)).toEqual(api === "anthropic" ? ["type", "request_id"] : []);
      expect(error).toMatchObject({ type: expect.stringMatching(/_error$/), message: expect.any(String) });
    }
    expect(await (await post({})).text()).toContain("First");
  });
});
