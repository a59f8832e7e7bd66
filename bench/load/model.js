import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

// A Chat Completions server with a model's pace. It answers a request that spells out a call with that call, and
// anything else with `tokens` words.
const { thinkMs, tokens, tokenMs } = JSON.parse(process.argv[2]);

const server = createServer(async (request, response) => {
  const { role, content } = (await json(request)).messages.at(-1);
  const send = (delta, finish_reason) =>
    response.write(`data: ${JSON.stringify({ choices: [{ index: 0, delta, finish_reason }] })}\n\n`);
  response.writeHead(200, { "Content-Type": "text/event-stream" });
  await sleep(thinkMs);
  if (role === "user" && content.startsWith("{")) {
    const { name, input } = JSON.parse(content);
    send(
      {
        tool_calls: [
          { index: 0, id: crypto.randomUUID(), function: { name, arguments: JSON.stringify(input) } },
        ],
      },
      "tool_calls",
    );
  } else {
    for (let token = 0; token < tokens; token++) await sleep(tokenMs, send({ content: "word " }));
    send({}, "stop");
  }
  response.end("data: [DONE]\n\n");
});
server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }, () =>
  console.log(`http://127.0.0.1:${server.address().port}`),
);

// Its input ends when its parent does.
process.stdin.on("end", () => process.exit(1)).resume();
