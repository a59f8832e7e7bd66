import { type Context, Hono } from "hono";
import * as z from "zod";
import type { Agent } from "../agent/agent.ts";
import { readFeedback } from "../agent/feedback.ts";
import { skillNotFound } from "../agent/not-found.ts";
import type { AgentRequest } from "../agent/request.ts";
import { findSkills, readHistory } from "../agent/views/skills.ts";
import { readUsage } from "../agent/views/usage.ts";
import { readWaiting } from "../agent/views/waiting.ts";
import { SkillwrightError } from "../core/errors.ts";
import { type BodyLimits, invalidRequest } from "../core/json-body.ts";
import { findEmbeddedExcess, parseOrThrow } from "../core/parse.ts";
import { type ConsoleSession, SKILL_STATES } from "../domain/reports.ts";
import type { Feedback } from "../domain/skill.ts";
import { TRUST_LEVELS } from "../domain/trust.ts";
import { renderSkill } from "../skills/folder/format.ts";
import { readJson } from "./body.ts";
import { statusOf } from "./errors.ts";
import { streamEvents } from "./event-stream.ts";
import type { Guarded } from "./guard.ts";
import type { ConsoleOptions } from "./page.ts";

export interface RouteOptions extends BodyLimits {
  agent: Agent;
  heartbeat: number;
}

const MAX_QUERY_CHARS = 2000;
const MAX_FOUND = 100;
const MAX_TURNS = 100;
const WHOLE_NUMBER = /^\d{1,15}$/;

/** Starts a run as the request's caller, and gives its id. */
export async function startRun(
  context: Context<Guarded>,
  agent: Agent,
  request: AgentRequest,
): Promise<string> {
  const { caller } = context.var.session.storage;
  const { runId } = await agent.start({
    ...request,
    caller,
    requestContext: await context.var.requestContext(),
  });
  return runId;
}

export function runRoutes(options: RouteOptions): Hono<Guarded> {
  return new Hono<Guarded>()
    .post("/chat", async (context) => {
      // Arguments and results are text here. A long number is a bound in a tool's schema, or the client's own state.
      const body = await readJson(context.req.raw, options, JSON.parse);
      // The agent checks these. A client may set no other field.
      const { messages, threadId, runId, resume, tools } = body as AgentRequest;
      const timeZone = Object(body).timeZone ?? Object(body).forwardedProps?.timeZone;
      // TanStack's client reconnects by sending its request again.
      const after = lastEventId(context);
      if (after !== undefined && typeof runId === "string")
        return streamEvents(context, options, runId, after);
      const request = { messages, threadId, runId, resume, tools, timeZone };
      return streamEvents(context, options, await startRun(context, options.agent, request));
    })
    .get("/runs/:runId/events", (context) =>
      streamEvents(context, options, context.req.param("runId"), lastEventId(context)),
    )
    .post("/runs/:runId/cancel", async (context) => {
      const runId = context.req.param("runId");
      await context.var.session.cancelRun(runId);
      return context.json({ runId }, 202);
    })
    .get("/executions/:id", async (context) =>
      context.json(await context.var.session.readExecution(context.req.param("id"))),
    )
    .get("/executions/:id/feedback", async (context) =>
      context.json(await readFeedback(context.var.session.storage, context.req.param("id"))),
    )
    .post("/executions/:id/feedback", async (context) => {
      // The session checks it.
      const body: unknown = await readJson(context.req.raw, options);
      return context.json(await context.var.session.feedback(context.req.param("id"), body as Feedback));
    });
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
      const { storage } = context.var.session;
      const name = context.req.param("name");
      // Not `getSkill`, which does not find a member's private skill for an admin.
      const isRetired = (await storage.versions(name)).length > 0 && (await storage.delete(name));
      if (!isRetired) throw skillNotFound(name);
      return context.body(null, 204);
    })
    .get("/waiting", async (context) => {
      const { session } = context.var;
      return context.json({ skills: await readWaiting(session.storage, () => session.library()) });
    })
    .post("/skills/:name/dismiss", async (context) => {
      const { storage } = context.var.session;
      const name = context.req.param("name");
      if ((await storage.versions(name)).length === 0) throw skillNotFound(name);
      await storage.dismiss(name);
      return context.json({ dismissed: name });
    })
    .post("/skills/:name/run", async (context) => {
      const { input = {} } = await readJson(context.req.raw, limits);
      const excess = findEmbeddedExcess(input);
      if (excess) throw new SkillwrightError("InvalidInputError", `input holds JSON text that ${excess}.`);
      const result = await context.var.session.runSkill(context.req.param("name"), input, {
        signal: context.req.raw.signal,
        requestContext: await context.var.requestContext(),
      });
      if (result.success) return context.json(result);
      const { name: code, message, kind } = result.error;
      // A script may give its error any name, so once it has executed, only the error's `kind` sets the status.
      const status = statusOf({ name: result.executionId ? "" : code, message, kind }) ?? 422;
      return context.json({ ...result, error: { code, message } }, status);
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
  if (WHOLE_NUMBER.test(text)) return Number(text);
  throw invalidRequest(`${name} must be a whole number.`);
}

const whole = (name: string) => z.string().regex(WHOLE_NUMBER, `Expected ${name}.`).transform(Number);

const TurnsQuery = z.object({
  cursor: whole("a cursor that the last page gave").optional(),
  limit: whole("a whole number").pipe(z.number().min(1)).default(20),
});

const SkillsQuery = z.object({
  q: z.string().trim().max(MAX_QUERY_CHARS).optional(),
  trust: z.enum(TRUST_LEVELS).optional(),
  state: z.enum(SKILL_STATES).optional(),
  cursor: z.string().optional(),
});

const VersionBody = z.object({ version: z.int().positive().optional() });

/** What the console and the MUI adapter need beyond chat, threads and the library. */
export function consoleRoutes(options: RouteOptions & { console: ConsoleOptions | false }): Hono<Guarded> {
  return new Hono<Guarded>()
    .get("/threads/:id/turns", async (context) => {
      const { cursor, limit } = parseOrThrow(TurnsQuery, context.req.query(), "InvalidRequestError");
      const page = { before: cursor, limit: Math.min(limit, MAX_TURNS) };
      return context.json(await context.var.session.readTurns(context.req.param("id"), page));
    })
    .get("/skills/:name/history", async (context) =>
      context.json(await readHistory(context.var.session, context.req.param("name"))),
    )
    .post("/skills/:name/:action{(?:promote|rollback)}", async (context) => {
      const body = await readJson(context.req.raw, options);
      const { version } = parseOrThrow(VersionBody, body, "InvalidRequestError");
      const action = context.req.param("action") === "promote" ? "promote" : "rollback";
      return context.json(await context.var.session.storage[action](context.req.param("name"), version));
    })
    .get("/skills/:name/export", async (context) =>
      context.json({ files: renderSkill(await context.var.session.getSkill(context.req.param("name"))) }),
    )
    .get("/console/session", (context) => {
      const { tenant, subject, admin } = context.var.session.storage.caller;
      const { suggestions = [] } = options.console || {};
      const caller = { tenant, subject, admin };
      return context.json({ caller, model: options.agent.model, suggestions } satisfies ConsoleSession);
    })
    .get("/console/skills", async (context) => {
      const filter = parseOrThrow(SkillsQuery, context.req.query(), "InvalidRequestError");
      return context.json(await findSkills(context.var.session, filter));
    })
    .get("/console/tools", async (context) =>
      context.json(await context.var.session.listTools(context.req.query("name"))),
    )
    .get("/console/requests", async (context) =>
      context.json({ requests: await readUsage(context.var.session.storage, options.agent.model) }),
    );
}
