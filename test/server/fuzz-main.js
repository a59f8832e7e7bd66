import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { chat, createAgent, toolDefinition } from "../../dist/index.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { serve } from "../../dist/server/index.js";
import { createMemorySkillStorage } from "../../dist/storage.js";

// The servers of fuzz.test.ts, in a process of their own. It answers each message from its parent with what it has used.

/** A new script for each request, since one keeps every request that it has seen. */
const adapter = { ...scriptedText([]), stream: (request) => scriptedText(["Hi"]).stream(request) };
const pay = toolDefinition({ name: "pay", description: "Pays", needsApproval: true }).server(() => "paid");
const storage = createMemorySkillStorage();
const inputSchema = { type: "object", properties: { rows: { type: "array" } } };
const skill = { description: "Counts", code: "return input.rows?.length;" };
await storage.save({ ...skill, name: "count", inputSchema });
await storage.save({ ...skill, name: "size", inputSchema: {} });
const agent = createAgent({ adapter, tools: [pay], storage, debug: false });
const server = await serve({ agent, port: 0, requestsPerMinute: Number.POSITIVE_INFINITY });

/** A program's own routes, which parse a body and pass it on unchecked. */
const own = createServer(async (request, response) => {
  const { messages, resume, tools, threadId, runId } = Object(JSON.parse(await text(request)));
  const events = {
    "/parse": () => [],
    "/agent": () => agent.chat({ messages, resume, tools, threadId, runId }),
    "/chat": () => chat({ adapter, messages, resume, debug: false }),
  }[request.url]();
  let last = {};
  for await (const event of events) last = event;
  const failure = /^(Invalid|Interrupt|MessageTooLong)/.test(last.code) ? 400 : 500;
  response.writeHead(last.type === "RUN_ERROR" ? failure : 200).end(JSON.stringify(last));
});
own.keepAliveTimeout = 0;
await once(own.listen(0, "127.0.0.1"), "listening");

process.on("message", () => {
  const { user, system } = process.cpuUsage();
  process.send({ cpuMs: (user + system) / 1000, peakMb: process.resourceUsage().maxRSS / 1024 });
});
process.on("disconnect", () => process.exit());
process.send({ url: server.url, ownUrl: `http://127.0.0.1:${own.address().port}` });
