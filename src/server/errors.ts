import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { DebugLog } from "../core/debug.ts";
import { describeError, type ErrorInfo, SkillwrightError } from "../core/errors.ts";

const STATUSES: [name: RegExp, status: ContentfulStatusCode][] = [
  [/^Invalid(Request|Messages|Resume|Input)Error$/, 400],
  [/^Unauthorized$/, 401],
  [/^Forbidden$/, 403],
  [/NotFound(Error)?$/, 404],
  [/^(ThreadBusy|RunExists|SkillReviewed|SkillStale)$/, 409],
  [/^InterruptExpiredError$/, 410],
  [/^(BodyTooLarge|TooLargeToStore|MessageTooLong)$/, 413],
  [/^(TooManyRuns|RateLimited|TokenBudgetExceeded)$/, 429],
];

const INTERNAL_ERROR: ErrorInfo = { name: "InternalError", message: "The server failed. Its log says why." };

export function statusOf({ name, kind }: ErrorInfo): ContentfulStatusCode | undefined {
  const named = STATUSES.find(([pattern]) => pattern.test(name))?.[1];
  return named ?? (kind && ({ denied: 403, unavailable: 503, cancelled: 503 } as const)[kind]);
}

/** Only the runtime's own errors are worded for clients. Any other may hold anything, and goes to the log. */
export function toErrorResponse(thrown: unknown, context: Context, log: DebugLog): Response {
  const known = thrown instanceof SkillwrightError ? describeError(thrown) : undefined;
  const status = (known && statusOf(known)) ?? 500;
  if (status >= 500) log("errors", `${context.req.method} ${context.req.path} failed`, { error: thrown });
  if (status === 401) context.header("WWW-Authenticate", "Bearer");
  if (status === 429 || status === 503)
    context.header("Retry-After", String(known?.details?.retryAfter ?? 1));
  const { name: code, message, details } = known ?? INTERNAL_ERROR;
  return context.json({ error: { ...details, code, message } }, status);
}
