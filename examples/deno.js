/** deno run -A examples/deno.js */
import { createAgent } from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { createApp } from "skillwright/server";
import tools from "./tools.js";

const agent = createAgent({ adapter: anthropicText("claude-sonnet-5-5"), tools });

Deno.serve(
  {
    hostname: "127.0.0.1",
    port: Number(Deno.env.get("PORT") ?? 3000),
    onListen: ({ port }) => console.log(`http://127.0.0.1:${port}`),
  },
  createApp({ agent }).fetch,
);
