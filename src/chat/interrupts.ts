import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import { parseToFirstIssue } from "../core/parse.ts";
import { preview } from "../core/preview.ts";
import type { ApprovalInterrupt, RunOutcome } from "../domain/events.ts";
import type { Decision } from "../domain/journal.ts";
import type { OpenInterrupt, Pause } from "../domain/pause.ts";
import { parseArguments } from "./history.ts";

/** What a client said about an interrupt. */
export interface ResumeDecision {
  decision: Decision;
  isCancelled: boolean;
}

const MAX_ENTRIES = 10_000;
const MAX_ID_CHARS = 1000;
/** A longer reason is cut rather than refused, so that the denial still counts. */
const MAX_REASON_CHARS = 24_000;

const Id = z.string().max(MAX_ID_CHARS, { abort: true });

const Payload = z.preprocess(
  (payload) => (typeof payload === "boolean" ? { approved: payload } : payload),
  z
    .object({ approved: z.boolean(), reason: z.string().nullish(), editedArgs: z.unknown().optional() })
    // A yes to other arguments is no yes to the recorded ones, which are the only ones that can run.
    .refine(({ approved, editedArgs }) => !approved || editedArgs == null, {
      path: ["editedArgs"],
      error: "Arguments cannot be edited. Deny the call, with the change as the reason",
    }),
);

const ResumeEntries = z
  .array(
    z.discriminatedUnion("status", [
      z.object({ interruptId: Id, status: z.literal("resolved"), payload: Payload }),
      z.object({ interruptId: Id, status: z.literal("cancelled") }),
    ]),
  )
  .max(MAX_ENTRIES);

/** AG-UI's outcome has either approvals or calls for the client. With both, the approvals are asked for first. */
export function toOutcome(pause: Pause): RunOutcome {
  const approvals = pause.questions.filter(({ kind }) => kind === "approval");
  if (approvals.length === 0)
    return { type: "success", pendingToolCallIds: pause.questions.map(({ id }) => id) };
  return { type: "interrupt", interrupts: approvals.map((question) => toInterrupt(question, pause)) };
}

function toInterrupt(
  { id, tool, args, toolCallId }: OpenInterrupt,
  { runId, expiresAt }: Pause,
): ApprovalInterrupt {
  return {
    id,
    reason: "tool_call",
    message: `Approve the call to ${tool}?`,
    toolCallId,
    expiresAt: new Date(expiresAt).toISOString(),
    metadata: {
      toolName: tool,
      input: parseArguments(args),
      // @tanstack/ai-client cannot answer an interrupt that lacks this, or that has a responseSchema.
      "tanstack:interruptBinding": {
        v: 1,
        kind: "generic",
        interruptId: id,
        interruptedRunId: runId,
        generation: 0,
      },
    },
  };
}

/** Validates `resume` entries from outside, and gives them by interrupt id. */
export function parseResume(input: unknown): Map<string, ResumeDecision> {
  const parsed = parseToFirstIssue(ResumeEntries, input ?? []);
  if (parsed.issue) {
    const { path, message } = parsed.issue;
    const shape = '{interruptId, status: "resolved", payload: {approved, reason?}}';
    throw invalid(`${z.core.toDotPath(["resume", ...path])}: ${message}. An entry is ${shape}.`);
  }

  const decisions = new Map<string, ResumeDecision>();
  for (const entry of parsed.value) {
    const isCancelled = entry.status === "cancelled";
    const { approved, reason } = isCancelled
      ? { approved: false, reason: "the request was cancelled" }
      : entry.payload;
    if (decisions.get(entry.interruptId)?.decision.approved === !approved) {
      throw invalid(`resume both approves and denies ${entry.interruptId}. Send one answer for it.`);
    }
    const decision = { approved, reason: reason == null ? undefined : preview(reason, MAX_REASON_CHARS) };
    decisions.set(entry.interruptId, { decision, isCancelled });
  }
  return decisions;
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidResumeError", message);
}
