import { createApp, serve } from "skillwright/server";
import { onTestFinished } from "vitest";
import { setUp, user } from "../agent/fixtures.ts";

export const post = (body, headers = {}, signal?) => ({
  method: "POST",
  body: JSON.stringify(body),
  headers: { "Content-Type": "application/json", ...headers },
  signal,
});

export const bearer = (token) => ({ Authorization: `Bearer ${token}` });
export const hello = { threadId: "t", messages: [user("Hello")] };

/** An app that is called without a socket. The options are the agent's, with the app's in `app`. */
export function setUpApp(turns, options = {}) {
  const parts = setUp(turns, options);
  const app = createApp({ agent: parts.agent, ...options.app });
  return { ...parts, app, chat: (body, headers?) => app.request("/api/chat", post(body, headers)) };
}

/** The same on a loopback port. */
export async function setUpServer(turns, options = {}) {
  const parts = setUp(turns, options);
  const server = await serve({ agent: parts.agent, port: 0, ...options.app });
  onTestFinished(() => server.close({ grace: 0 }));
  const { url } = server;
  return {
    ...parts,
    server,
    url,
    chat: (body, headers?, signal?) => fetch(`${url}/api/chat`, post(body, headers, signal)),
  };
}

/** The status and error code of a refusal. */
export async function refusal(pending) {
  const response = await pending;
  return `${response.status} ${(await response.json()).error?.code}`;
}
