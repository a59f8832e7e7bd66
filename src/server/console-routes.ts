import { Hono } from "hono";
import * as z from "zod";
import { findSkills, readHistory } from "../agent/views/skills.ts";
import { readUsage } from "../agent/views/usage.ts";
import { parseOrThrow } from "../core/parse.ts";
import { type ConsoleSession, SKILL_STATES } from "../domain/reports.ts";
import { TRUST_LEVELS } from "../domain/trust.ts";
import { renderSkill } from "../skills/folder/format.ts";
import { readJson } from "./body.ts";
import type { Guarded } from "./guard.ts";
import type { ConsoleOptions } from "./page.ts";
import type { RouteOptions } from "./routes.ts";

const MAX_TURNS = 100;
const MAX_QUERY_CHARS = 2000;

const whole = (name: string) =>
  z
    .string()
    .regex(/^\d{1,15}$/, `Expected ${name}.`)
    .transform(Number);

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
      const session: ConsoleSession = {
        caller: { tenant, subject, admin },
        model: options.agent.model,
        suggestions,
      };
      return context.json(session);
    })
    .get("/console/skills", async (context) => {
      const filter = parseOrThrow(SkillsQuery, context.req.query(), "InvalidRequestError");
      return context.json(await findSkills(context.var.session, filter));
    })
    .get("/console/requests", async (context) =>
      context.json({ requests: await readUsage(context.var.session.storage.reports) }),
    );
}
