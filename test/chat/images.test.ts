import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { chat, createCodeMode } from "skillwright";
import { toAiSdkTools } from "skillwright/ai-sdk";
import { fetchServerSentEvents, StreamProcessor } from "skillwright/client";
import { fileTools, mcpTools } from "skillwright/sources";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it } from "vitest";
import { toMuiMessage } from "../../src/client/mui/messages.ts";
import { call, script, setUp } from "../agent/fixtures.ts";
import { setUpServer } from "../server/fixtures.ts";
import { startMcpServer } from "../sources/mcp-http-server.ts";
import { mockedApi, toolOf } from "../sources/support.ts";
import { collect } from "../support/events.ts";
import { imageBlock, png } from "../support/images.ts";
import { connect, httpTransport, REVISIONS } from "../support/mcp-client.ts";
import { APIS, QUESTION, serveModel } from "../support/provider-run.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

const [A, B] = [png("a"), png("b")];
const LABEL = "[image 1: image/png, 29.3 KB]";
const WAV = btoa(`RIFF....WAVE${"\0".repeat(3000)}`);
const shot = spyTool("shot", ({ seed = "a", bytes }) => imageBlock(png(seed, bytes)), { readOnly: true });
const many = (count, bytes = 100) => Array.from({ length: count }, (_, seed) => png(seed, bytes));

/** The text and the images of the results in a model's last request. */
function resultsSeenBy({ requests }) {
  const results = requests.at(-1).messages.filter(({ role }) => role === "tool");
  const parts = results.flatMap(({ content }) => (Array.isArray(content) ? content : { text: content }));
  return {
    text: parts.flatMap(({ text }) => text ?? []).join("\n"),
    images: parts.flatMap(({ source }) => source?.value ?? []),
  };
}

async function seenOf(tools, ...turns) {
  const adapter = scriptedText([...turns, "Done"]);
  await collect(chat({ adapter, messages: QUESTION, tools, debug: false }));
  return resultsSeenBy(adapter);
}

const shown = (value) => seenOf([spyTool("get", () => value)], call("get"));
const shownOfScript = (code) => seenOf([createCodeMode({ tools: [shot] }).tool], script(code));

describe("an image in a result reaches the model", () => {
  const [gif, jpeg] = [btoa("GIF89a\x01\0\x01\0\0\0\0;"), btoa("\xff\xd8\xff\xe0 photo \xff\xd9")];
  const webp = btoa("RIFF\x0c\0\0\0WEBPVP8 \0\0\0\0");

  it.each([
    ["as a bare string", A, [A]],
    ["at any depth", { pages: [{ shots: { first: imageBlock(A) } }, [[B]]] }, [A, B]],
    ["once, however often it is there", [A, imageBlock(A)], [A]],
    ["as a data URL", { src: `data:image/png;base64,${A}` }, [A]],
    ["inside Markdown", `See ![chart](data:image/png;base64,${A}) above`, [A]],
    ["inside JSON text", { body: JSON.stringify(imageBlock(A)) }, [A]],
    ["broken into lines", { content: A.replace(/.{60}/g, "$&\n") }, [A]],
    ["in the alphabet for URLs", Buffer.from(A, "base64").toString("base64url"), [A]],
    ["under a wrong type", { data: A, mimeType: "application/octet-stream" }, [A]],
    ["after the place where the text is cut", ["word ".repeat(10_000), A], [A]],
    ["in each format", [gif, jpeg, webp], [gif, jpeg, webp]],
  ])("%s", async (_how, value, images) => {
    const seen = await shown(value);
    expect(seen.images).toEqual(images);
    expect(seen.text).not.toMatch(/[\w+/-]{40}/);
  });

  it.each([
    ["the start of an image", { head: A.slice(0, 100) }],
    ["an id beside an image's type", { mimeType: "image/png", data: "file1234" }],
    ["a small icon in a style sheet", `a { background: url(data:image/png;base64,${png(1, 60)}) }`],
    ["a path", { path: "/9j/photos" }],
    ["a long word", { gene: "ACGT".repeat(2000) }],
  ])("but %s stays as it is", async (_what, value) => {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    expect(await shown(value)).toEqual({ text, images: [] });
  });

  it.each([
    [{ type: "audio", mimeType: "audio/wav", data: WAV }, "[audio/wav, 2.9 KB, not shown: only a script"],
    [{ archive: A.slice(12) }, "[data, 29.3 KB, not shown: only a script"],
    [`Log: ${A.slice(0, 5000)} and so on`, "not shown: it is incomplete] and so on"],
    [png(1, 4_000_000), "[image/png, 3.8 MB, not shown: it is too large"],
  ])("and a label says what cannot be sent (%#)", async (value, label) => {
    const { text, images } = await shown(value);
    expect([text, images]).toEqual([expect.stringContaining(label), []]);
    expect(text.length).toBeLessThan(200);
  });

  it("from a script, whose other fields are not cut for it", async () => {
    const { text, images } = await shownOfScript(`
      const [a, b] = await Promise.all(["a", "b"].map((seed) => external_shot({ seed })));
      console.log(b.data);
      return { pages: [{ a }], length: a.data.length };`);
    expect(images).toEqual([A, B]);
    expect(JSON.parse(text).result).toEqual({ pages: [{ a: imageBlock(LABEL) }], length: A.length });
  });

  it("but not from a log that was cut", async () => {
    const { text, images } = await shownOfScript("console.log((await external_shot({ bytes: 90000 })).data)");
    expect([text, images]).toEqual([expect.stringContaining("it is incomplete"), []]);
  });

  it("but not from a script that keeps it to itself", async () => {
    expect((await shownOfScript("return (await external_shot({})).mimeType")).images).toEqual([]);
  });

  it("from an MCP server, an API and a file", async () => {
    const { url } = await startMcpServer("modern");
    const mcp = closedAfter(await mcpTools({ name: "mcp", url, debug: false }));
    const [C, D] = [png("c"), png("d")];
    const { source: api } = await mockedApi(
      { "/logo": { get: { operationId: "logo", responses: {} } } },
      { answer: () => ({ headers: { "content-type": "image/png" }, body: Buffer.from(C, "base64") }) },
    );
    const directory = tempDir();
    writeFileSync(join(directory, "d.png"), D, "base64");
    const files = closedAfter(await fileTools({ directory }));

    const { images } = await seenOf(
      [toolOf(mcp, "reply"), ...api.tools, ...files.tools],
      call("mcp_reply", {
        content: [imageBlock(A), { type: "resource", resource: { uri: "x://b", blob: B } }],
      }),
      call("api_logo"),
      call("files_read", { path: "d.png", encoding: "base64" }),
    );
    expect(images).toEqual([A, B, C, D]);
  });

  it("in the AI SDK's loop", () => {
    const { toModelOutput } = toAiSdkTools([shot]).shot;
    expect(toModelOutput({ output: A }).value).toEqual([
      { type: "text", text: LABEL },
      { type: "image-data", data: A, mediaType: "image/png" },
    ]);
  });

  it.each(REVISIONS)("over MCP %s, from a script and from a skill", async (revision) => {
    const { url, storage } = await setUpServer([], { tools: [shot] });
    const code = "return { shot: await external_shot({}) };";
    await storage.save({ name: "look", description: "Look", code });
    const { client } = await connect(httpTransport(url), { revision });
    for (const [name, args] of [
      ["execute_typescript", { typescriptCode: code }],
      ["run_skill", { name: "look" }],
    ]) {
      const { content } = await client.callTool({ name, arguments: args });
      expect(content).toEqual([{ type: "text", text: expect.stringContaining(LABEL) }, imageBlock(A)]);
    }
  });
});

describe("limits", () => {
  it.each([
    [12, 100, 10],
    [4, 1_300_000, 3],
  ])("of %i images of %i bytes, a result shows %i", async (count, bytes, kept) => {
    const { text, images } = await shown(many(count, bytes));
    expect(images.length).toBe(kept);
    expect(text.match(/too many images/g)).toHaveLength(count - kept);
  });

  it("a request loses its oldest images, ten at a time", async () => {
    const all = many(22);
    const get = spyTool("get", ({ from, to }) => all.slice(from, to));
    const steps = [0, 7, 14].map((from) => call("get", { from, to: from + 7 }));
    const first = await seenOf([get], ...steps);
    const next = await seenOf([get], ...steps, call("get", { from: 21, to: 22 }));
    expect([first.images, next.images]).toEqual([all.slice(10, 21), all.slice(10)]);
    expect(next.text.match(/was removed/g)).toHaveLength(10);
  });

  it("a small context keeps the images that fit, whatever their bytes, and says so of the rest", async () => {
    const all = many(8, 100_000);
    const tools = [spyTool("get", () => all)];
    const { adapter, say } = setUp([call("get"), "Done"], { tools, contextTokens: 8000 });
    await say("Look");
    const { text, images } = resultsSeenBy(adapter);
    expect(images.length).toBeGreaterThan(1);
    expect(images).toEqual(all.slice(0, Math.min(images.length, 4)));
    expect(text.match(/was removed/g)).toHaveLength(8 - images.length);
  });
});

describe.each(APIS)("the %s API", (api) => {
  const PLACES = {
    anthropic: (data) => `"source":{"type":"base64","media_type":"image/png","data":"${data}"}`,
    responses: (data) => `"type":"input_image","image_url":"data:image/png;base64,${data}"`,
    chat: (data) => `"image_url":{"url":"data:image/png;base64,${data}"}`,
  };

  it("takes the images of parallel calls, and again in the thread's next turn", async () => {
    const calls = [
      { name: "shot", input: { seed: "a" } },
      {
        name: "execute_typescript",
        input: { typescriptCode: 'return [await external_shot({ seed: "b" })]' },
      },
    ];
    const { adapter, requests } = await serveModel(api, { calls }, { text: "Seen." });
    const { say } = setUp([], { adapter, tools: [shot] });
    await say("Look");
    await say("And again?");

    expect(requests).toHaveLength(3);
    for (const { body } of requests.slice(1)) {
      const rest = [A, B].reduce(
        (json, data) => json.replace(PLACES[api](data), "SENT"),
        JSON.stringify(body),
      );
      expect(rest.match(/SENT|iVBOR/g)).toEqual(["SENT", "SENT"]);
      expect(rest.includes("From execute_typescript (")).toBe(api === "chat");
    }
  });
});

it.each([
  "unknown variant `image_url`, expected `text`",
  "Invalid content type. image_url is only supported by certain models.",
  "messages[3].content must be a string",
  "a-model is not a multimodal model",
])("a model that says %j gets notes after one refusal", async (message) => {
  const answer = ({ body }) =>
    JSON.stringify(body).includes("image_url")
      ? { status: 400, body: { error: { message } } }
      : { text: "Fine." };
  const model = await serveModel("chat", { calls: [{ name: "get" }] }, answer);
  const { text, sent } = await model.run({ tools: [spyTool("get", () => many(5))] });
  expect([text, model.requests.length]).toEqual(["Fine.", 3]);
  expect(sent.messages.at(-1).content).toContain("[An attachment (image 5, image/png) was left out");
});

describe("clients", () => {
  it("get no image when there is a redact hook, and the model does", async () => {
    const redact = (value) => (value?.type === "image" ? "[hidden]" : value);
    const turns = [call("shot"), script('return external_shot({ seed: "b" })'), "Done"];
    const { agent, adapter, say } = setUp(turns, { tools: [shot], redact });
    const events = await say("Look");
    const session = await agent.session();
    const views = [events, await session.readThread("t"), await session.readTurns("t", { limit: 10 })];
    expect(JSON.stringify(views)).not.toContain("iVBOR");
    expect(resultsSeenBy(adapter).images).toEqual([A, B]);
  });

  it("show a result's images, and go on when those would fill a request's body", async () => {
    const steps = [1, 2, 3].map((seed) => call("shot", { seed, bytes: 2_000_000 }));
    const app = { maxBodyBytes: 6_000_000 };
    const { url, adapter } = await setUpServer([...steps, "Seen", "Still here"], { tools: [shot], app });
    const processor = new StreamProcessor();
    for (const words of ["Look", "And again?"]) {
      processor.addUserMessage(words);
      await processor.send(fetchServerSentEvents(`${url}/api/chat`, { body: { threadId: "t" } }));
    }
    expect([adapter.requests.length, resultsSeenBy(adapter).images.length]).toEqual([5, 3]);
    const { parts } = toMuiMessage(processor.getMessages()[1], "t", false);
    expect(parts.filter(({ type }) => type === "file")).toHaveLength(3);
  });
});
