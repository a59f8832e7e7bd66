import { fork } from "node:child_process";
import { once } from "node:events";

const text = { type: "text", text: "Hi" };
const image = { type: "image", source: { type: "data", value: "AAAA", mimeType: "image/png" }, metadata: {} };
const call = { id: "c", type: "function", function: { name: "pay", arguments: "{}" } };
const parts = [
  { type: "thinking", content: "Hmm" },
  { type: "tool-call", id: "d", name: "pay", arguments: {} },
  { type: "tool-result", toolCallId: "d", content: [text] },
];
const conversation = {
  messages: [
    { role: "assistant", content: "Hi", toolCalls: [call] },
    { role: "tool", toolCallId: "c", content: "1" },
    { role: "assistant", parts },
    { id: "m", role: "user", content: [text, image] },
  ],
  resume: [{ interruptId: "i", status: "cancelled", payload: { approved: false } }],
};
const parameters = { type: "object", properties: { n: { description: "N", enum: [1] } }, required: ["n"] };
const request = {
  ...conversation,
  threadId: "",
  runId: "",
  tools: [{ name: "t", description: "T", parameters }],
};

const rpc = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });
const tool = (name, args) => rpc("tools/call", { name, arguments: args });
const clientInfo = { name: "c", version: "1", icons: [{ src: "a", sizes: ["any"] }] };
const _meta = {
  "io.modelcontextprotocol/protocolVersion": "2026-07-28",
  "io.modelcontextprotocol/clientInfo": clientInfo,
  "io.modelcontextprotocol/clientCapabilities": {},
};
const about = { name: "made", description: "Made", usageHints: ["Use"] };

/** Bodies that work, by route. A route outside `/api` and `/mcp` is one of a program's own, in fuzz-main.js. */
export const SAMPLES = {
  "/api/chat": [request],
  "/api/ai-sdk/chat": [
    {
      id: "ui",
      messageId: "a",
      messages: [
        {
          id: "a",
          role: "assistant",
          parts: [
            { type: "tool-pay", toolCallId: "c", state: "output-denied", input: {}, approval: { id: "i" } },
          ],
        },
        {
          id: "u",
          role: "user",
          parts: [
            { type: "text", text: "Hi" },
            { type: "file", mediaType: "image/png", url: "data:image/png;base64,AAAA" },
          ],
        },
      ],
    },
  ],
  "/api/runs/r/cancel": [{}],
  "/api/skills/count/run": [{ input: { rows: [{ n: 1 }] } }],
  "/api/executions/e/feedback": [{ correct: false, note: "Wrong" }],
  "/api/skills/count/promote": [{ version: 1 }],
  "/api/skills/count/rollback": [{ version: 1 }],
  "/api/skills/count/dismiss": [{}],
  "/mcp": [
    rpc("initialize", { protocolVersion: "2025-11-25", capabilities: { experimental: {} }, clientInfo }),
    rpc("tools/list", { _meta }),
    rpc("resources/read", { uri: "sdk://a/overview" }),
    tool("execute_typescript", { typescriptCode: "return 1;", input: {}, saveAs: about }),
    tool("run_skill", { name: "count", input: { rows: [] } }),
    tool("register_skill", {
      ...about,
      code: "return 1;",
      exampleInput: {},
      inputSchema: { type: "object" },
    }),
    tool("search_skills", { query: "count" }),
    tool("search_docs", { query: "pay" }),
    tool("get_function_docs", { names: ["pay"] }),
    { jsonrpc: "2.0", id: 1, result: { action: "accept", content: {} } },
  ],
  "/agent": [request],
  "/chat": [conversation],
};

const repeat = (item, bytes) => `${item},`.repeat(bytes / (item.length + 1)) + item;
const numbered = (make, bytes) =>
  Array.from({ length: bytes / (make(bytes).length + 1) }, (_, index) => make(index)).join();
const string = (piece, bytes) => JSON.stringify(`${piece.repeat(bytes / Buffer.byteLength(piece))}!`);

/** Each gives about `bytes` of JSON, to stand in for the value `was`. */
export const FILLERS = {
  objects: (bytes) => `[${repeat("{}", bytes)}]`,
  arrays: (bytes) => `[${repeat("[]", bytes)}]`,
  numbers: (bytes) => `[${repeat("0", bytes)}]`,
  shapes: (bytes) => `[${numbered((index) => `{"k${index}":0}`, bytes)}]`,
  copies: (bytes, was) => `[${repeat(JSON.stringify(Array.isArray(was) ? (was[0] ?? "") : was), bytes)}]`,
  keys(bytes, was) {
    const kept = was?.constructor === Object ? JSON.stringify(was).slice(1, -1) : "";
    return `{${numbered((index) => `"k${index}":0`, bytes)}${kept && `,${kept}`}}`;
  },
  depth: (bytes) => "[".repeat(bytes / 2) + "]".repeat(bytes / 2),
  letters: (bytes) => string("a", bytes),
  spaces: (bytes) => string(" ", bytes),
  words: (bytes) => string("Pay ﷺ 日本語. ", bytes),
  json: (bytes) => JSON.stringify(`{"rows":[${repeat("{}", bytes)}]}`),
};

export const ODD_VALUES = [
  "null",
  "true",
  "-1",
  "1e999",
  '""',
  '"\\u0000\\ud800"',
  "[]",
  "[null]",
  '{"__proto__":null,"toString":0}',
];

/** Every value in a sample, the whole included, with a function that gives the body with other JSON in its place. */
export function placesIn(sample) {
  const visit = (was, path, put) => [
    { path, was, fill: (json) => JSON.stringify(put("@@")).replace('"@@"', () => json) },
    ...Object.entries(typeof was === "object" ? was : {}).flatMap(([key, inner]) =>
      visit(inner, `${path}.${key}`, (value) => put(Object.assign(structuredClone(was), { [key]: value }))),
    ),
  ];
  return visit(sample, sample.params?.name ?? sample.method ?? "", (value) => value);
}

/** Starts the servers with a heap of 512 MB. If they die, whatever is waiting for them rejects. */
export async function startServers() {
  const child = fork(new URL("fuzz-main.js", import.meta.url), { execArgv: ["--max-old-space-size=512"] });
  const died = once(child, "exit").then((how) => Promise.reject(new Error(`The server ended: ${how}`)));
  const reply = async () => (await Promise.race([once(child, "message"), died]))[0];
  const { url, ownUrl } = await reply();
  const usage = () => {
    child.send("usage");
    return reply();
  };

  /** Gives the answer, and the CPU time that the server spent on it. */
  async function send(route, body) {
    const headers = { "Content-Type": "application/json", Accept: "application/json, text/event-stream" };
    if (route === "/mcp" && body.includes("2026-07-28"))
      Object.assign(headers, { "MCP-Protocol-Version": "2026-07-28", "Mcp-Method": "tools/list" });
    const before = await usage();
    const base = /^\/(api|mcp)/.test(route) ? url : ownUrl;
    const response = await fetch(base + route, { method: "POST", headers, body });
    const answer = await response.text();
    return { status: response.status, answer, cpuMs: (await usage()).cpuMs - before.cpuMs };
  }
  return { url, send, usage, close: () => void child.kill("SIGKILL") };
}
