import { type Context, Hono } from "hono";
import type { Agent } from "../agent/agent.ts";
import type { AgentRequest } from "../agent/request.ts";
import type { EventFeed } from "../agent/run/live-run.ts";
import { SkillwrightError } from "../core/errors.ts";
import type { BodyLimits } from "../core/json-body.ts";
import { findEmbeddedExcess } from "../core/parse.ts";
import { readJson } from "./body.ts";
import { statusOf } from "./errors.ts";
import { streamEvents } from "./event-stream.ts";
import type { Guarded } from "./guard.ts";

export interface RouteOptions extends BodyLimits {
  agent: Agent;
  heartbeat: number;
}

const MAX_QUERY_CHARS = 2000;
const MAX_FOUND = 100;

export function runRoutes(options: RouteOptions): Hono<Guarded> {
  const { agent, heartbeat } = options;

  function stream(
    { req, var: { session } }: Context<Guarded>,
    runId: string,
    after?: number,
  ): Promise<Response> {
    const follow = (signal: AbortSignal): Promise<EventFeed> => session.followRun(runId, { after, signal });
    return streamEvents(req.raw, follow, { heartbeat, log: agent.log });
  }

  return new Hono<Guarded>()
    .post("/chat", async (context) => {
      // The agent checks these. No other field is a client's to set.
      const { messages, threadId, runId, resume, tools } = (await readJson(
        context.req.raw,
        options,
      )) as AgentRequest;
      // TanStack's client reconnects by sending its request again.
      const after = lastEventId(context);
      if (after !== undefined && typeof runId === "string") return stream(context, runId, after);
      const { caller } = context.var.session.storage;
      return stream(context, (await agent.start({ messages, threadId, runId, resume, tools, caller })).runId);
    })
    .get("/runs/:runId/events", (context) =>
      stream(context, context.req.param("runId"), lastEventId(context)),
    )
    .post("/runs/:runId/cancel", async (context) => {
      const runId = context.req.param("runId");
      await context.var.session.cancelRun(runId);
      return context.json({ runId }, 202);
    })
    .get("/executions/:id", async (context) =>
      context.json(await context.var.session.readExecution(context.req.param("id"))),
    );
}

export function threadRoutes(): Hono<Guarded> {
  return new Hono<Guarded>()
    .get("/threads", async (context) => context.json(await context.var.session.listThreads(pageOf(context))))
    .get("/threads/:id/messages", async (context) =>
      context.json(await context.var.session.readThread(context.req.param("id"), pageOf(context))),
    )
    .delete("/threads/:id", async (context) => {
      await context.var.session.deleteThread(context.req.param("id"));
      return context.body(null, 204);
    });
}

export function skillRoutes(limits: BodyLimits): Hono<Guarded> {
  return new Hono<Guarded>()
    .get("/skills", async (context) => {
      const { storage } = context.var.session;
      const page = pageOf(context);
      const query = context.req.query("q")?.trim().slice(0, MAX_QUERY_CHARS);
      if (!query) return context.json(await storage.list(page));
      const limit = Math.min(page.limit ?? 20, MAX_FOUND);
      return context.json({ skills: await storage.search(query, { limit, includeFailing: true }) });
    })
    .get("/skills/:name", async (context) =>
      context.json(await context.var.session.getSkill(context.req.param("name"))),
    )
    .delete("/skills/:name", async (context) => {
      const { session } = context.var;
      const { name } = await session.getSkill(context.req.param("name"));
      await session.storage.delete(name);
      return context.body(null, 204);
    })
    .post("/skills/:name/run", async (context) => {
      const { input = {} } = await readJson(context.req.raw, limits);
      const excess = findEmbeddedExcess(input);
      if (excess) throw new SkillwrightError("InvalidInputError", `input holds JSON text that ${excess}.`);
      const run = await context.var.session.runSkill(context.req.param("name"), input, context.req.raw);
      if (run.success) return context.json(run);
      const { name: code, message, kind } = run.error;
      // A script may give its error any name, so once it has run only the runtime's own mark says more.
      const status = statusOf({ name: run.executionId ? "" : code, message, kind }) ?? 422;
      return context.json({ ...run, error: { code, message } }, status);
    });
}

function lastEventId({ req }: Context): number | undefined {
  return wholeNumber("Last-Event-ID", req.header("Last-Event-ID"));
}

function pageOf({ req }: Context): { cursor?: string; limit?: number } {
  return { cursor: req.query("cursor"), limit: wholeNumber("limit", req.query("limit")) };
}

function wholeNumber(name: string, text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new SkillwrightError("InvalidRequestError", `${name} must be a whole number.`);
}
