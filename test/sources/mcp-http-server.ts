import { getRequestListener } from "@hono/node-server";
import { createMcpHandler, WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/server";
import { listen } from "../support/api-server.ts";
import { closedAfter } from "../support/temp.ts";
import { createServer, newState } from "./fixtures/server.js";

/**
 * The fixture server over HTTP: with sessions as in 2025, or stateless as since 2026-07-28.
 * While `intercept` is set, the response that it gives for a request is sent in place of the server's.
 * `moreTools` is called for each session.
 */
export async function startMcpServer(era, port = 0, moreTools = () => ({})) {
  const state = newState();
  const sessions = new Map();
  const headers = (_input, { http }) => ({
    content: [],
    structuredContent: Object.fromEntries(http.req.headers),
  });
  const modern = closedAfter(
    createMcpHandler(() => createServer(state, { headers, ...moreTools() }), { legacy: "reject" }),
  );

  async function withSessions(request) {
    const id = request.headers.get("mcp-session-id");
    if (id)
      return sessions.get(id)?.handleRequest(request) ?? new Response("No such session", { status: 404 });
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessioninitialized: (id) => void sessions.set(id, transport),
      onsessionclosed: (id) => void sessions.delete(id),
    });
    await closedAfter(createServer(state, { headers, ...moreTools() })).connect(transport);
    return transport.handleRequest(request);
  }

  const answer = (request) => {
    server.requests.push(request);
    return server.intercept?.(request) ?? (era === "modern" ? modern.fetch(request) : withSessions(request));
  };
  const server = {
    ...(await listen(getRequestListener(answer, { overrideGlobalObjects: false }), port)),
    state,
    sessions,
    requests: [],
    intercept: undefined,
    announce: () => modern.notify.toolsChanged(),
  };
  return server;
}
