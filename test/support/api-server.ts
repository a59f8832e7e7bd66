import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { closedAfter } from "./temp.ts";

/** Listens on loopback until the test ends. */
export async function listen(handler, port = 0) {
  const server = createServer(handler);
  await once(server.listen(port, "127.0.0.1"), "listening");
  return closedAfter({
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}`,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  });
}

/**
 * A mock API that keeps each request. `answer(request, response)` gives `{status?, headers?, body?}`, where a body
 * that is neither text nor bytes is sent as JSON, or gives nothing and deals with the response itself.
 */
export async function startApi(answer = () => ({ body: {} })) {
  const requests = [];
  const server = await listen(async (incoming, response) => {
    const bytes = await buffer(incoming);
    const { method, url, headers } = incoming;
    const form = () =>
      new Response(bytes, { headers: { "content-type": headers["content-type"] } }).formData();
    const request = { method, url, headers, bytes, text: bytes.toString(), form };
    requests.push(request);
    const reply = await answer(request, response);
    if (!reply) return;
    const isRaw = typeof reply.body === "string" || reply.body instanceof Uint8Array;
    const type = isRaw ? "text/plain" : "application/json";
    response.writeHead(reply.status ?? 200, { "content-type": type, ...reply.headers });
    response.end(isRaw ? reply.body : JSON.stringify(reply.body));
  });
  return { ...server, requests };
}
