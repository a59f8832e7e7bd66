import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

// A Chat Completions server. The model that a request names says how it answers: `selector` picks one skill, `short`
// says one word, `burst` sends 100 at once, and `paced` sends each by itself. A request that holds a script runs it.
const SCRIPT = /```(.*)```/s;

const server = createServer(async (request, response) => {
  const { model, messages } = await json(request);
  const { role, content } = messages.at(-1);
  const write = (chunk) => {
    const head = { id: "chatcmpl-1", object: "chat.completion.chunk", created: 1, model };
    response.write(`data: ${JSON.stringify({ ...head, ...chunk })}\n\n`);
  };
  const send = (delta, finish_reason = null) => write({ choices: [{ index: 0, delta, finish_reason }] });
  const typescriptCode = model !== "selector" && role === "user" && SCRIPT.exec(content)?.[1];

  response.writeHead(200, { "Content-Type": "text/event-stream" });
  if (typescriptCode) {
    const call = { name: "execute_typescript", arguments: JSON.stringify({ typescriptCode }) };
    send({ tool_calls: [{ index: 0, id: crypto.randomUUID(), function: call }] }, "tool_calls");
  } else if (model === "selector" || model === "short") {
    send({ content: model === "short" ? "Done." : '["count_orders"]' }, "stop");
  } else {
    for (let chunk = 0; chunk < 100; chunk++) {
      send({ content: "word " });
      if (model === "paced") await sleep(1);
    }
    send({}, "stop");
  }
  write({ choices: [], usage: { prompt_tokens: 1000, completion_tokens: 100, total_tokens: 1100 } });
  response.end("data: [DONE]\n\n");
});
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));

// Its input ends when its parent does.
process.stdin.on("end", () => process.exit(1)).resume();
