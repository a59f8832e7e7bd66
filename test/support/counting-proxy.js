import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/** A loopback proxy for a libSQL server. `requests` has the statements of each request, and how many rows they gave. */
export async function startCountingProxy(target) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const statements = [...body.matchAll(/"sql":("(?:[^"\\]|\\.)*")/g)].map(([, sql]) => JSON.parse(sql));
    const counted = { statements, rows: 0 };
    requests.push(counted);
    const answer = await fetch(target + request.url, { method: request.method, body: body || undefined });
    const json = await answer.text();
    if (answer.ok && json) {
      JSON.parse(json, (key, value) => {
        if (key === "rows") counted.rows += value.length;
        return value;
      });
    }
    response.writeHead(answer.status, { "Content-Type": "application/json" }).end(json);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    close: () => void server.close().closeAllConnections(),
  };
}
