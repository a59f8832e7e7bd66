import { SkillwrightError, toError } from "../core/errors.ts";
import { decodeJson } from "../core/json.ts";
import type { CallRecord } from "../domain/journal.ts";
import { type OpenInterrupt, SCRIPT_CALL } from "../domain/pause.ts";
import { asksApproval, type Tool } from "../domain/tool.ts";
import { validateInTime } from "../schema/check.ts";
import type { InterruptAnswer, Scope } from "./context.ts";

type ClientReply = Extract<InterruptAnswer, { kind: "client" }>;

/** Whether the call may go on; `false` while it waits for a decision. Throws on a denial. */
export async function isApproved(
  scope: Scope,
  tool: Tool,
  call: CallRecord,
  input: unknown,
): Promise<boolean> {
  if (!call.decision) {
    // Once asked, a call waits for its answer even if the rule has changed since.
    const mustAsk = call.question?.kind === "approval" || (await asksApproval(tool, input));
    if (!mustAsk) return true;
    // The rule may have taken so long that the call has been given up.
    if (call.answer) return false;
    const reply = ask(scope, tool, call, "approval");
    if (!reply) return false;
    scope.recorder.update(call, { decision: reply.decision });
  }
  if (call.decision?.approved === true) return true;
  const reason = call.decision?.reason ? `: ${call.decision.reason}` : ".";
  throw new SkillwrightError("ApprovalDenied", `The call to ${tool.name} was denied${reason}`, {
    kind: "denied",
  });
}

/** Gives the reply to a call's question, or else leaves the question open in the run's inbox. */
export function ask<Kind extends OpenInterrupt["kind"]>(
  scope: Scope,
  tool: Tool,
  call: CallRecord,
  kind: Kind,
): Extract<InterruptAnswer, { kind: Kind }> | undefined {
  const { inbox } = scope.run;
  if (!inbox) throw nobodyToAsk(tool, kind);

  const id = call.question?.kind === kind ? call.question.id : createQuestionId(scope, call, kind);
  const reply = inbox.replies.get(id);
  if (reply?.kind === kind) return reply as Extract<InterruptAnswer, { kind: Kind }>;

  scope.recorder.update(call, { question: { id, kind }, readOnly: tool.readOnly });
  const toolCallId = scope.toolCallId ?? call.toolCallId;
  inbox.questions.push({ id, kind, tool: tool.name, args: call.args, toolCallId });
  return undefined;
}

/** Clients send a result as text, which is JSON unless the result is itself a string. */
export function clientAnswer(text: string, error?: string): ClientReply {
  if (error) return { kind: "client", answer: { error: { name: "ToolError", message: error } } };
  try {
    JSON.parse(text);
    return { kind: "client", answer: { value: text }, text };
  } catch {
    return { kind: "client", answer: { value: JSON.stringify(text) } };
  }
}

export async function readClientReply(tool: Tool, { answer, text }: ClientReply): Promise<unknown> {
  if (answer.error) throw toError(answer.error);
  const value = decodeJson(answer.value);
  // Only the schema can tell whether `42` is a number or a string.
  const fits = async (result: unknown): Promise<boolean> =>
    (await validateInTime(tool.outputSchema, result)).problem === undefined;
  return text !== undefined && !(await fits(value)) && (await fits(text)) ? text : value;
}

/** Whether a call that a client was shown is a script's. The model never made it, and must not see it. */
export function isScriptCallId(id: string): boolean {
  return id.startsWith(SCRIPT_CALL);
}

/** A client answers by the id of the call, so the model's own call keeps its id and a script's gets one. */
function createQuestionId(scope: Scope, call: CallRecord, kind: OpenInterrupt["kind"]): string {
  if (kind === "approval") return crypto.randomUUID();
  return (!scope.budget && call.toolCallId) || SCRIPT_CALL + crypto.randomUUID();
}

function nobodyToAsk({ name }: Tool, kind: OpenInterrupt["kind"]): SkillwrightError {
  const [code, need] =
    kind === "approval"
      ? ["ApprovalRequired", "needs approval, and nobody can be asked here"]
      : ["ClientRequired", "runs on the client, and none can be reached from here"];
  return new SkillwrightError(code, `${name} ${need}. It did not run.`, { kind: "denied" });
}
