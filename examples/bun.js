/** bun examples/bun.js */
import { createAgent } from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { createApp } from "skillwright/server";
import tools from "./tools.js";

const agent = createAgent({ adapter: anthropicText("claude-sonnet-5-5"), tools });

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: Number(Bun.env.PORT ?? 3000),
  // Bun's default of 10 seconds would cut off a slow answer that is not streamed.
  idleTimeout: 255,
  fetch: createApp({ agent }).fetch,
});
console.log(server.url.origin);
