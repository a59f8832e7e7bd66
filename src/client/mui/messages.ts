import { SCRIPT_CALL } from "../../domain/pause.ts";
import type { MediaPart, MessagePart, ScriptPart, SkillPart, ToolCallPart, UIMessage } from "../parts.ts";
import { hasResult } from "../tool-calls.ts";

/** For MUI's `ChatDataPartMap`. A script becomes a part when it ends, since a streamed part cannot change. */
export interface DataParts {
  "data-script": ScriptPart;
  "data-skill": SkillPart;
}

/** For MUI's `ChatMessageMetadata`. */
export interface AnswerMetadata extends Pick<UIMessage, "usage" | "finishReason" | "error"> {
  /** The scripts that have not ended. */
  scripts?: ScriptPart[];
  /** The arguments that the model is still writing, by the id of the call. */
  drafts?: Record<string, string>;
}

export interface Invocation {
  toolCallId: string;
  toolName: string;
  state:
    | `input-${"streaming" | "available"}`
    | `approval-${"requested" | "responded"}`
    | `output-${"available" | "error" | "denied"}`;
  input?: unknown;
  output?: unknown;
  errorText?: string;
  approvalId?: string;
  approval?: { approved: boolean; reason?: string };
}

/** MUI's own types change with what an app registers, so the parts are described here. */
export type MuiPart =
  | { type: "text" | "reasoning"; text: string; state: "streaming" | "done" }
  | { type: "file"; mediaType: string; url: string }
  | { type: "step-start" }
  | { type: "tool"; toolInvocation: Invocation }
  | { [Type in keyof DataParts]: { type: Type; id: string; data: DataParts[Type] } }[keyof DataParts];

export interface MuiMessage {
  id: string;
  conversationId: string;
  role: UIMessage["role"];
  status: "streaming" | "sent" | "cancelled" | "error";
  parts: MuiPart[];
  metadata?: AnswerMetadata;
}

/** What the parts of one message need to know of the others. */
interface MessageContext {
  message: UIMessage;
  /** Whether the message's calls may still continue. */
  isOpen: boolean;
  calls: Map<string, ToolCallPart>;
}

/** Only the last answer of a thread can be waiting: a new message abandons its interrupts. */
export function toMuiMessage(message: UIMessage, conversationId: string, isLast: boolean): MuiMessage {
  const { id, role, status = "done", usage, finishReason, error } = message;
  const calls = new Map(
    message.parts.flatMap((part) => (part.type === "tool-call" ? [[part.id, part]] : [])),
  );
  const hasExpired = [...calls.values()].some(
    ({ approval }) =>
      approval?.expiresAt && message.waitingFor?.includes(approval.id) && isPast(approval.expiresAt),
  );
  const isOpen = isLast && !hasExpired && (status === "streaming" || status === "waiting");
  const parts = withSteps(message).flatMap((part) => toParts(part, { message, isOpen, calls }));
  const shown = { id, conversationId, role, parts };
  if (role !== "assistant") return { ...shown, status: "sent" };

  const scripts = message.parts.filter(
    (part): part is ScriptPart => part.type === "script" && !hasEnded(part),
  );
  const writing = [...calls.values()].filter(({ state }) => state === "input-streaming");
  const drafts = Object.fromEntries(writing.map((call) => [call.id, call.arguments]));
  return {
    ...shown,
    status: status === "done" || status === "waiting" ? "sent" : status,
    metadata: { usage, finishReason, error, scripts, drafts },
  };
}

/** Marks where each step starts: at the model's first text, reasoning or call after a tool result. */
function withSteps({ role, parts }: UIMessage): (MessagePart | "step")[] {
  let isBetweenSteps = role === "assistant";
  return parts.flatMap<MessagePart | "step">((part) => {
    // A client tool that a script calls is among the script's calls.
    if (part.type === "tool-call" && part.id.startsWith(SCRIPT_CALL)) return [];
    if (part.type === "tool-result" && !part.toolCallId.startsWith(SCRIPT_CALL)) isBetweenSteps = true;
    const isFromModel =
      part.type === "text" || part.type === "thinking" || (part.type === "tool-call" && !part.parentId);
    if (!isFromModel || !isBetweenSteps) return part;
    isBetweenSteps = false;
    return ["step", part];
  });
}

function toParts(part: MessagePart | "step", context: MessageContext): MuiPart | MuiPart[] {
  if (part === "step") return { type: "step-start" };
  switch (part.type) {
    case "text":
    case "thinking": {
      const { status, parts } = context.message;
      const state = status === "streaming" && part === parts.at(-1) ? "streaming" : "done";
      return part.content
        ? { type: part.type === "text" ? "text" : "reasoning", text: part.content, state }
        : [];
    }
    case "tool-call":
      return { type: "tool", toolInvocation: toInvocation(part, context) };
    case "tool-result":
      return [part.content]
        .flat()
        .flatMap((item) => (typeof item === "object" && item.type === "image" ? toFile(item) : []));
    case "script":
      return hasEnded(part) ? { type: "data-script", id: part.toolCallId, data: part } : [];
    case "skill":
      return { type: "data-skill", id: `${part.use}:${part.name}`, data: part };
    default:
      return toFile(part);
  }
}

function toInvocation(call: ToolCallPart, { isOpen, calls }: MessageContext): Invocation {
  const { id: toolCallId, name: toolName, input, approval, state } = call;
  const { approved, reason } = approval ?? {};
  const shown = {
    ...{ toolCallId, toolName, input, approvalId: approval?.id },
    ...(approved !== undefined && { approval: { approved, reason } }),
  };
  if (approved === false) return { ...shown, state: "output-denied" };
  if (state === "complete") return { ...shown, state: "output-available", output: call.output };

  const script = call.parentId === undefined ? undefined : calls.get(call.parentId);
  const isOver = !isOpen || state === "error" || (script !== undefined && hasResult(script));
  if (!isOver) {
    if (state === "approval-requested" || state === "approval-responded") return { ...shown, state };
    return { ...shown, state: state === "input-complete" ? "input-available" : "input-streaming" };
  }
  // How an approved call ended is among its script's calls.
  if (script && approved) return { ...shown, state: "output-available" };
  const errorText =
    approval && !approved
      ? "Nobody answered in time, so it did not run."
      : (call.error ?? "It did not finish.");
  return { ...shown, state: "output-error", errorText };
}

function toFile({ type, source }: MediaPart): MuiPart {
  const mediaType = source.mimeType ?? `${type}/*`;
  const url = source.type === "data" ? `data:${mediaType};base64,${source.value}` : source.value;
  return { type: "file", mediaType, url };
}

function hasEnded({ status }: ScriptPart): boolean {
  return status === "succeeded" || status === "failed";
}

function isPast(date: string): boolean {
  return Date.parse(date) <= Date.now();
}
