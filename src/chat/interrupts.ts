import type { RunFinishedOutcome } from "@ag-ui/core";
import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import type { Interrupt } from "../core/events.ts";
import type { Decision } from "../core/journal.ts";
import type { Pause, Question } from "../core/pause.ts";
import { parseArguments } from "./history.ts";

/** What a client said about an interrupt. */
export interface Verdict {
  decision: Decision;
  isCancelled: boolean;
}

const Payload = z.preprocess(
  (payload) => (typeof payload === "boolean" ? { approved: payload } : payload),
  z.object({ approved: z.boolean(), reason: z.string().nullish() }),
);

const ResumeEntries = z.array(
  z.discriminatedUnion("status", [
    z.object({ interruptId: z.string(), status: z.literal("resolved"), payload: Payload }),
    z.object({ interruptId: z.string(), status: z.literal("cancelled") }),
  ]),
);

/** An outcome is of one kind, so approvals come first and the client's calls after them. */
export function toOutcome(pause: Pause): RunFinishedOutcome {
  const approvals = pause.questions.filter(({ kind }) => kind === "approval");
  if (approvals.length === 0)
    return { type: "success", pendingToolCallIds: pause.questions.map(({ id }) => id) };
  return { type: "interrupt", interrupts: approvals.map((question) => toInterrupt(question, pause)) };
}

function toInterrupt({ id, tool, args, toolCallId }: Question, { runId, expiresAt }: Pause): Interrupt {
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
export function parseResume(input: unknown): Map<string, Verdict> {
  const parsed = ResumeEntries.safeParse(input ?? []);
  if (!parsed.success) {
    const { path, message } = parsed.error.issues[0] as z.core.$ZodIssue;
    const shape = '{interruptId, status: "resolved", payload: {approved, reason?}}';
    throw invalid(`${z.core.toDotPath(["resume", ...path])}: ${message}. An entry is ${shape}.`);
  }

  const verdicts = new Map<string, Verdict>();
  for (const entry of parsed.data) {
    const isCancelled = entry.status === "cancelled";
    const { approved, reason } = isCancelled
      ? { approved: false, reason: "the request was cancelled" }
      : entry.payload;
    if (verdicts.get(entry.interruptId)?.decision.approved === !approved) {
      throw invalid(`resume both approves and denies ${entry.interruptId}. Send one answer for it.`);
    }
    verdicts.set(entry.interruptId, { decision: { approved, reason: reason ?? undefined }, isCancelled });
  }
  return verdicts;
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidResumeError", message);
}
