import { type Context, Hono } from "hono";
import type { AgentRequest } from "../../agent/request.ts";
import { callsOf } from "../../domain/messages.ts";
import { findThreadPause } from "../../gate/pauses.ts";
import { readJson } from "../body.ts";
import { streamEvents } from "../event-stream.ts";
import type { Guarded } from "../guard.ts";
import { type RouteOptions, startRun } from "../routes.ts";
import { readChatRequest } from "./request.ts";
import { UiMessageStream } from "./stream.ts";

/** The two routes that the AI SDK's `DefaultChatTransport` calls. They need nothing from the `ai` package. */
export function aiSdkRoutes(options: RouteOptions): Hono<Guarded> {
  async function respond(
    context: Context<Guarded>,
    runId: string,
    format: UiMessageStream,
  ): Promise<Response> {
    const response = await streamEvents(context, options, runId, 0, format);
    response.headers.set("X-Vercel-AI-UI-Message-Stream", "v1");
    return response;
  }

  return new Hono<Guarded>()
    .post("/chat", async (context) => {
      const body = await readJson(context.req.raw, options, JSON.parse);
      const { request, shown } = readChatRequest(body);
      // The agent checks these. A client may set no other field.
      const { tools, timeZone } = body as AgentRequest;
      const { storage } = context.var.session;
      const pause = await findThreadPause({ caller: storage.caller, store: storage }, request.threadId);
      const runId = await startRun(context, options.agent, { ...request, tools, timeZone });
      return respond(context, runId, new UiMessageStream(shown, pause?.messages.flatMap(callsOf)));
    })
    .get("/chat/:id/stream", async (context) => {
      const { runs, caller } = context.var.session.storage;
      const run = await runs.last(caller, context.req.param("id"));
      return run?.status === "running"
        ? respond(context, run.id, new UiMessageStream())
        : context.body(null, 204);
    });
}
