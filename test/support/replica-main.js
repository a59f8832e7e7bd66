import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createAgent, toolDefinition } from "../../dist/index.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { createApp, serve } from "../../dist/server/index.js";
import { createLibSQLSkillStorage } from "../../dist/storage.js";

// A server in a process of its own, which prints its URL. See replica.js.
const { database, ledger, modelUrl, native, ...options } = JSON.parse(process.argv[2]);

/** Each call is in the ledger before its tool does anything else, so a kill cannot hide it. */
const tool = (name, traits) =>
  toolDefinition({ name, description: name, ...traits }).server(async ({ id, wait = 0 }, { signal }) => {
    if (ledger) appendFileSync(ledger, `${name} ${id}\n`);
    await sleep(wait, undefined, { signal });
    return `${name} ${id} done`;
  });

/** Makes the call that the last request spells out, until it has a result other than `NotRun`, and then repeats that. */
function obey({ messages }) {
  const request = messages.findLast(({ role }) => role === "user").content;
  const { role, content } = messages.at(-1);
  if (role === "tool" && !content.includes('"NotRun"')) return content;
  return request.startsWith("{") ? { toolCalls: [JSON.parse(request)] } : `You said ${request}`;
}

const openai = modelUrl && (await import("../../dist/providers/openai/index.js"));
const agent = createAgent({
  adapter:
    openai?.openaiText("loopback", { api: "chat", baseURL: modelUrl, apiKey: "none" }) ?? scriptedText(obey),
  tools: [tool("read", { readOnly: true }), tool("mail"), tool("pay", { needsApproval: true })],
  storage: createLibSQLSkillStorage({ url: database }),
  ...options,
});

if (native) {
  const { fetch } = createApp({ agent });
  const address = { hostname: "127.0.0.1", port: 0 };
  const port =
    globalThis.Bun?.serve({ ...address, fetch }).port ??
    Deno.serve({ ...address, onListen() {} }, fetch).addr.port;
  console.log(`http://127.0.0.1:${port}`);
} else {
  const server = await serve({ agent, port: 0, requestsPerMinute: Number.POSITIVE_INFINITY });
  process.once("SIGTERM", () => server.close().then(() => process.stdin.destroy()));
  console.log(server.url);
}

// Its input ends when its parent does.
process.stdin.on("end", () => process.exit(1)).resume();
