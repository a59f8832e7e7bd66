import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { SkillwrightError } from "../../../core/errors.ts";

const PATH = "/callback";

export interface Callback {
  /** Where the authorization server is to send the browser. */
  url: string;
  /** What the browser must bring back. Without it, any web page could have this process sign in to its own account. */
  state: string;
  /** The query of the first request that brings the state. */
  answer: Promise<URLSearchParams>;
  close(): void;
}

/** Listens on loopback for the browser's return. Port 0 takes any that is free. */
export async function listenForCallback(port: number): Promise<Callback> {
  const state = crypto.randomUUID();
  const server = createServer();
  const answer = new Promise<URLSearchParams>((resolve) => {
    server.on("request", ({ url = "" }, response) => {
      const query = new URLSearchParams(url.startsWith(`${PATH}?`) ? url.slice(PATH.length) : "");
      const isOurs = query.get("state") === state;
      response.writeHead(isOurs ? 200 : 400, { "content-type": "text/plain", connection: "close" });
      if (!isOurs) return void response.end("This is not the sign-in that skillwright is waiting for.\n");
      response.once("close", () => resolve(query));
      response.end("You can close this page. skillwright reports the outcome where you started it.\n");
    });
  });
  try {
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (cause) {
    const message = `Cannot listen on 127.0.0.1:${port} for the sign-in (${Object(cause).code}).`;
    throw new SkillwrightError("ListenError", message, { cause });
  }
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${PATH}`,
    state,
    answer,
    close: () => server.close().closeAllConnections(),
  };
}
