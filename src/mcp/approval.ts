import type { ClientCapabilities, ElicitRequestFormParams } from "@modelcontextprotocol/server";
import * as z from "zod";
import { spellOutInvisible } from "../core/invisible.ts";
import { decodeJson } from "../core/json.ts";
import type { Decision } from "../domain/journal.ts";
import { clientAnswer, type InterruptAnswer, type OpenInterrupt } from "../domain/pause.ts";

/** Longer arguments are refused: nobody would read them, and truncating would hide what is being approved. */
const MAX_SHOWN_CHARS = 100_000;

const Answer = z.object({
  action: z.enum(["accept", "decline", "cancel"]),
  content: z.object({ approved: z.unknown().optional(), reason: z.unknown().optional() }).nullish(),
});

/** A bare `elicitation: {}` means forms, as it did before there were other modes. */
export function offersForms({ elicitation }: ClientCapabilities = {}): boolean {
  return Boolean(elicitation && (elicitation.form || !elicitation.url));
}

export function toForm({ tool, args }: OpenInterrupt): ElicitRequestFormParams {
  const shown = spellOutInvisible(JSON.stringify(decodeJson(args) ?? {}, undefined, 2));
  return {
    message: `Allow this call to ${tool}?\n${shown}`,
    requestedSchema: {
      type: "object",
      properties: {
        // Some hosts send a form's defaults when nobody has answered.
        approved: { type: "boolean", title: "Allow it", default: false },
        reason: { type: "string", title: "If not, why" },
      },
      required: ["approved"],
    },
  };
}

/** Refuses an interrupt that cannot be put to the client's user. Gives `undefined` for one that can. */
export function refuseUnaskable({ kind, tool, args }: OpenInterrupt): InterruptAnswer | undefined {
  if (kind === "client")
    return clientAnswer("", `${tool} runs in a chat's client, and cannot be called over MCP.`);
  if (args.length <= MAX_SHOWN_CHARS) return undefined;
  const reason = `its arguments are over ${MAX_SHOWN_CHARS} characters, too long to show for approval.`;
  return { kind, decision: { approved: false, reason } };
}

/** Only an accepted form with `approved: true` approves. Gives `undefined` for a malformed response. */
export function toAnswer(response: unknown): InterruptAnswer | undefined {
  const { data } = Answer.safeParse(response);
  if (!data) return undefined;
  const { approved, reason } = data.content ?? {};
  const isAccepted = data.action === "accept";
  if (isAccepted && approved === true) return { kind: "approval", decision: { approved } };
  const decision: Decision = { approved: false };
  if (typeof reason === "string" && reason) decision.reason = reason.slice(0, 1000);
  // A user who pressed "Accept" and left the box empty would otherwise not learn why the call was denied.
  else if (isAccepted) decision.reason = 'the form came back without "Allow it" set to true.';
  return { kind: "approval", decision };
}
