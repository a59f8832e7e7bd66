import { describe, expect, it } from "vitest";
import { APIS, attachment, FILES, QUESTION, serveModel } from "../support/provider-run.ts";

const base64 = (text, encoding?) => Buffer.from(text, encoding).toString("base64");
const at = (type, value, mimeType?) => ({ type, source: { type: "url", value, mimeType } });
const asking = (id, ...content) => ({ id, role: "user", content });
const REPLY = { role: "assistant", content: "Seen." };
const [CSV, URL] = ["käufer,total\nAda,5 €", "https://example.com/a"];
const png = (mark) => attachment("image", "image/png", base64(`\x89PNG${mark}`, "latin1"));
const broken = (mark) => attachment("image", "image/png", base64(`broken ${mark}`));

/** Which of these attachments a request holds. */
const held = (body, parts) => parts.map(({ source }) => JSON.stringify(body).includes(source.value));

async function textSent(api, part) {
  const { sent, text } = await (await serveModel(api, { text: "Fine." })).run({
    messages: [asking("1", part)],
  });
  expect(text).toBe("Fine.");
  const [{ content }] = sent.messages ?? sent.input;
  return content[0].text ?? content;
}

describe("a text file goes as text", () => {
  it.each(APIS)("to the %s API, under its name", async (api) => {
    const part = { ...attachment("document", "text/csv", base64(CSV)), metadata: { filename: "a.csv" } };
    expect(await textSent(api, part)).toBe(`[Attached: a.csv, text/csv]\n${CSV}\n[End of attachment]`);
  });

  it.each([
    ["under another type", attachment("document", "application/vnd.ms-excel", base64(CSV))],
    ["in UTF-16", attachment("document", "text/csv", base64(`\ufeff${CSV}`, "utf16le"))],
    ["in Windows-1252", attachment("document", "text/csv", base64(CSV.replace("€", "\x80"), "latin1"))],
    [
      "in a stated charset",
      attachment("document", "text/csv; charset=iso-8859-15", base64(CSV.replace("€", "\xa4"), "latin1")),
    ],
    ["as a data URL", at("document", `data:text/csv,${encodeURIComponent(CSV)}`)],
    [
      "as a data URL with a charset",
      at("document", `data:text/csv;charset=cp1252,${escape(CSV.replace("€", "\x80"))}`),
    ],
    ["as SVG", attachment("image", "image/svg+xml", base64(`<svg>${CSV}</svg>`))],
  ])("%s", async (_how, part) => {
    expect(await textSent("anthropic", part)).toContain(CSV);
  });

  it("and is cut before it fills the context", async () => {
    const text = await textSent("chat", attachment("document", "text/plain", base64("a".repeat(300_000))));
    expect(text.length).toBeLessThan(101_000);
    expect(text).toContain("300000 characters in all");
  });
});

it.each([
  ["anthropic", attachment("image", "image/tiff", "QUJD"), "image/tiff"],
  ["responses", attachment("image", "image/heic", "QUJD"), "image/heic"],
  ["anthropic", attachment("audio", "audio/wav", "QUJD"), "audio/wav"],
  ["anthropic", attachment("image", "image/png", ""), "image/png"],
  ["responses", at("video", URL), `video, ${URL}`],
  ["anthropic", at("document", URL, "text/csv"), `text/csv, ${URL}`],
  ["responses", attachment("document", "application/zip", base64("PK\x03\x04\0\0")), "application/zip"],
  ["responses", { type: "image", source: { type: "file", value: "file-1" } }, "image"],
  ["chat", at("document", URL), `document, ${URL}`],
])("the %s API gets a note in place of %j", async (api, part, label) => {
  expect(await textSent(api, part)).toContain(`[An attachment (${label}) was left out`);
});

it("a file goes under the type that its bytes have", async () => {
  const parts = [
    attachment("image", "image/png", FILES.jpeg),
    attachment("document", "application/octet-stream", FILES.pdf),
  ];
  const { sent } = await (await serveModel("anthropic", { text: "Fine." })).run({
    messages: [asking("1", ...parts)],
  });
  expect(sent.messages[0].content.map(({ source }) => source.media_type)).toEqual([
    "image/jpeg",
    "application/pdf",
  ]);
});

describe.each(APIS)("an attachment that the %s API refuses", (api) => {
  it("is found among others, and left out from then on", async () => {
    const model = await serveModel(api, { text: "Fine." });
    const parts = [png("first"), broken(1), png("last")];
    const messages = [asking("1", parts[0]), REPLY, asking("2", parts[1], parts[2])];

    const first = await model.run({ messages });
    expect(model.takeRefusals()).toEqual(["readable images", "readable images"]);
    const second = await model.run({ messages: [...messages, REPLY, ...QUESTION] });

    for (const { text, sent } of [first, second])
      expect([text, held(sent, parts)]).toEqual(["Fine.", [true, false, true]]);
    expect(JSON.stringify(second.sent)).toContain("was left out");
  });

  it("is left out of a tool's result", async () => {
    const model = await serveModel(api, { text: "Fine." });
    const toolCalls = [{ id: "a", type: "function", function: { name: "f", arguments: "{}" } }];
    const content = [attachment("document", "application/pdf", "QUJD")];
    const messages = [
      ...QUESTION,
      { role: "assistant", toolCalls },
      { role: "tool", toolCallId: "a", content },
    ];
    expect((await model.run({ messages })).text).toBe("Fine.");
    expect(model.takeRefusals()).toEqual(["readable PDFs"]);
  });

  it("does not take the newest message's with it, when there are several", async () => {
    const model = await serveModel(api, { text: "Fine." });
    const parts = [broken(1), broken(2), png("new")];
    const { sent } = await model.run({
      messages: [asking("1", parts[0], parts[1]), REPLY, asking("2", parts[2])],
    });
    expect(held(sent, parts)).toEqual([false, false, true]);
    expect(model.takeRefusals()).toHaveLength(4);
  });
});

it("an attachment that a refusal points to costs one refusal", async () => {
  const model = await serveModel("anthropic", { text: "Fine." });
  const parts = [png("a".repeat(4_000_000)), png("b"), png("c")];
  const { sent } = await model.run({ messages: [asking("1", ...parts)] });
  expect(held(sent, parts)).toEqual([false, true, true]);
  expect(model.takeRefusals()).toEqual(["images of 5 MB"]);
});

it.each([
  [400, "unknown variant `image_url`, expected `text`"],
  [404, "No endpoints found that support image input"],
  [413, "Request too large"],
])(
  "a thread goes on after a %i %j, and another thread still tries the same file",
  async (status, message) => {
    const model = await serveModel("chat", { status, body: { error: { message } } }, { text: "Fine." });
    const part = png("a");
    expect((await model.run({ messages: [asking("1", part)] })).text).toBe("Fine.");
    await model.run({ messages: [asking("2", part)] });
    expect(model.requests.flatMap(({ body }) => held(body, [part]))).toEqual([true, false, true]);
  },
);

it("nothing is left out for good when leaving it out did not help", async () => {
  const refused = { status: 400, body: { error: { message: "Bad image" } } };
  const model = await serveModel("chat", refused, refused, { text: "Fine." });
  const part = png("a");
  expect((await model.run({ messages: [asking("1", part)] })).error.message).toContain("Bad image");
  expect(held((await model.run({ messages: [asking("1", part)] })).sent, [part])).toEqual([true]);
});
