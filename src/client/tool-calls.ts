import { parseExactJson } from "../core/json-integers.ts";
import type { Interrupt } from "../domain/events.ts";
import type { Decision } from "../domain/journal.ts";
import { textOf } from "../domain/messages.ts";
import type { Approval, ToolCallPart, ToolResultPart, UIMessage } from "./parts.ts";
import type { Transcript } from "./transcript.ts";

/** Takes tool calls through their states: arguments, approval, result. An unknown id is ignored. */
export class ToolCalls {
  readonly #transcript: Transcript;
  readonly #answer: () => UIMessage;
  readonly #onChange: (call: ToolCallPart) => void;
  readonly #streaming = new Map<string, ToolCallPart>();

  constructor(transcript: Transcript, answer: () => UIMessage, onChange: (call: ToolCallPart) => void) {
    this.#transcript = transcript;
    this.#answer = answer;
    this.#onChange = onChange;
  }

  start(id: string, name: string): ToolCallPart {
    const fresh: ToolCallPart = { type: "tool-call", id, name, arguments: "", state: "awaiting-input" };
    const known = this.#transcript.find("call", id);
    // A script's call is shown again until the client has answered it.
    const isRepeat = known && !hasResult(known) && this.#transcript.messageOf(known) === this.#answer();
    const call = isRepeat ? known : this.#transcript.addPart(this.#answer(), fresh);
    this.#streaming.set(id, call);
    this.#update(call, fresh);
    return call;
  }

  addArguments(id: string, delta: string): void {
    const call = this.#streaming.get(id);
    if (call) this.#update(call, { arguments: call.arguments + delta, state: "input-streaming" });
  }

  /** The arguments are parsed here and only here: doing so for each piece would take quadratic time. */
  end(id: string): void {
    const call = this.#streaming.get(id);
    this.#streaming.delete(id);
    if (!call) return;
    const input = parseOr(call.arguments.trim() || "{}", undefined, parseExactJson);
    this.#update(call, { input, state: "input-complete" });
  }

  endAll(): void {
    for (const id of this.#streaming.keys()) this.end(id);
  }

  /** A script's call gets a part of its own, so that the approver sees that call and not the script. */
  askApproval({ id, toolCallId = id, expiresAt, metadata }: Interrupt): ToolCallPart {
    const asked = this.#transcript.find("approval", id);
    const approval: Approval = { ...asked?.approval, id, needsApproval: true, expiresAt };
    const origin = this.#transcript.find("call", toolCallId);
    const { toolName: name = origin?.name ?? "", input = origin?.input } = metadata ?? {};
    const isOwn = origin && origin.name === name && !origin.approval;
    const call =
      asked ??
      (isOwn
        ? origin
        : this.#transcript.addPart(this.#answer(), {
            ...{ type: "tool-call", id, name, parentId: toolCallId },
            ...{ arguments: JSON.stringify(input ?? {}), state: "input-complete" },
          }));
    const state = approval.approved === undefined ? "approval-requested" : "approval-responded";
    this.#update(call, { input, approval, state });
    return call;
  }

  /** Anything but `true` is a no, whatever a program without types passes. */
  decide(approvalId: string, { approved, reason }: Decision): void {
    const call = this.#transcript.find("approval", approvalId);
    if (!call?.approval || hasResult(call)) return;
    const approval = { ...call.approval, approved: approved === true, ...(reason && { reason }) };
    this.#update(call, { approval, state: "approval-responded" });
  }

  /** The server repeats a client's result, or corrects it, so a later result replaces an earlier one. */
  setResult(given: Pick<ToolResultPart, "id" | "toolCallId" | "content" | "error">): void {
    const { toolCallId, error } = given;
    const call = this.#transcript.find("call", toolCallId);
    if (!call) return;
    this.end(toolCallId);
    const state = error === undefined ? "complete" : "error";
    const result: ToolResultPart = { type: "tool-result", ...given, state };
    const earlier = hasResult(call) && this.#transcript.find("result", toolCallId);
    if (earlier) this.#transcript.update(earlier, result);
    else this.#transcript.addPart(this.#transcript.messageOf(call), result);

    const text = textOf({ role: "tool", ...given });
    this.#update(call, { state, error, output: error === undefined ? parseOr(text, text) : undefined });
  }

  #update(call: ToolCallPart, changes: Partial<ToolCallPart>): void {
    this.#transcript.update(call, changes);
    this.#onChange(call);
  }
}

export function hasResult({ state }: ToolCallPart): boolean {
  return state === "complete" || state === "error";
}

/** A string is sent as it is, unless it is valid JSON and so would be parsed into another value. */
export function toResultText(output: unknown): string {
  const isPlainText = typeof output === "string" && parseOr(output, undefined) === undefined;
  return isPlainText ? output : (JSON.stringify(output) ?? "null");
}

function parseOr(json: string, fallback: unknown, parse: (json: string) => unknown = JSON.parse): unknown {
  try {
    return parse(json);
  } catch {
    return fallback;
  }
}
