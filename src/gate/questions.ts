import { SkillwrightError } from "../core/errors.ts";
import type { CallRecord } from "../core/journal.ts";
import type { Tool } from "../core/tool.ts";
import type { Question, Reply, Scope } from "./scope.ts";

/** Whether the call may go on; `false` while it waits for a decision. Throws on a denial. */
export async function isApproved(
  scope: Scope,
  tool: Tool,
  call: CallRecord,
  input: unknown,
): Promise<boolean> {
  if (!call.decision) {
    const { needsApproval } = tool;
    // Once asked, a call waits for its answer even if the rule has changed since.
    const mustAsk =
      call.question?.kind === "approval" ||
      (typeof needsApproval === "function" ? await needsApproval(input) : needsApproval);
    if (!mustAsk) return true;
    const reply = ask(scope, tool, call, "approval");
    if (!reply) return false;
    scope.recorder.update(call, { decision: reply.decision });
  }
  if (call.decision?.approved) return true;
  const reason = call.decision?.reason ? `: ${call.decision.reason}` : ".";
  throw new SkillwrightError("ApprovalDenied", `The call to ${tool.name} was denied${reason}`, {
    kind: "denied",
  });
}

/** Gives the reply to a call's question, or else leaves the question open in the run's inbox. */
export function ask<Kind extends Question["kind"]>(
  scope: Scope,
  tool: Tool,
  call: CallRecord,
  kind: Kind,
): Extract<Reply, { kind: Kind }> | undefined {
  const { inbox } = scope.run;
  if (!inbox) throw nobodyToAsk(tool, kind);

  const id = call.question?.kind === kind ? call.question.id : crypto.randomUUID();
  const reply = inbox.replies.get(id);
  if (reply?.kind === kind) return reply as Extract<Reply, { kind: Kind }>;

  scope.recorder.update(call, { question: { id, kind } });
  const toolCallId = scope.toolCallId ?? call.toolCallId;
  inbox.questions.push({ id, kind, tool: tool.name, args: call.args, toolCallId });
  return undefined;
}

function nobodyToAsk({ name }: Tool, kind: Question["kind"]): SkillwrightError {
  const [code, need] =
    kind === "approval"
      ? ["ApprovalRequired", "needs approval, and nobody can be asked here"]
      : ["ClientRequired", "runs on the client, and none can be reached from here"];
  return new SkillwrightError(code, `${name} ${need}. It did not run.`, { kind: "denied" });
}
