/** An existing Hono app mounts the agent under /agent, and says who each request is from. */
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { createAgent } from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { createApp } from "skillwright/server";
import tools from "./tools.js";

/** Stands for your own session store. */
const sessions = new Map([[`Bearer ${crypto.randomUUID()}`, { tenant: "shop", subject: "ada" }]]);
const auth = (request) => sessions.get(request.headers.get("Authorization"));

const agent = createAgent({ adapter: anthropicText("claude-sonnet-5-5"), tools });

const app = new Hono();
app.get("/", (context) => context.text("The shop"));
app.route("/agent", createApp({ agent, auth }));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) }, ({ port }) => {
  console.log(`http://127.0.0.1:${port}/agent with Authorization: ${[...sessions.keys()]}`);
});
