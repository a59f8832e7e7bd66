import { type Context, Hono } from "hono";
import type { AgentRequest } from "../../agent/request.ts";
import { readJson } from "../body.ts";
import { streamEvents } from "../event-stream.ts";
import type { Guarded } from "../guard.ts";
import type { RouteOptions } from "../routes.ts";
import { readChatRequest, type ToolPart } from "./request.ts";
import { UiMessageStream } from "./stream.ts";

/** The two routes that the AI SDK's `DefaultChatTransport` calls. They need nothing from the `ai` package. */
export function aiSdkRoutes(options: RouteOptions): Hono<Guarded> {
  async function respond(context: Context<Guarded>, runId: string, shown?: ToolPart[]): Promise<Response> {
    const response = await streamEvents(context, options, runId, 0, new UiMessageStream(shown));
    response.headers.set("X-Vercel-AI-UI-Message-Stream", "v1");
    return response;
  }

  return new Hono<Guarded>()
    .post("/chat", async (context) => {
      const body = await readJson(context.req.raw, options, JSON.parse);
      const { request, shown } = readChatRequest(body);
      // The agent checks these. A client may set no other field.
      const { tools, timeZone } = body as AgentRequest;
      const { caller } = context.var.session.storage;
      const own = { caller, requestContext: await context.var.requestContext() };
      const { runId } = await options.agent.start({ ...request, tools, timeZone, ...own });
      return respond(context, runId, shown);
    })
    .get("/chat/:id/stream", async (context) => {
      const { runs, caller } = context.var.session.storage;
      const run = await runs.last(caller, context.req.param("id"));
      return run?.status === "running" ? respond(context, run.id) : context.body(null, 204);
    });
}
