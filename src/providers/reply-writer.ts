import type { TokenUsage } from "../domain/events.ts";
import type { FinishReason, ModelPart } from "../domain/model.ts";
import type { WireTool } from "./prompt.ts";
import type { Position, ReasoningEnvelope } from "./reasoning-envelope.ts";
import { claimId, parseObject, renameKeys } from "./wire-text.ts";

export interface OpenCall {
  readonly id: string;
  arguments: string;
  /** Comes back as the call's `data` in later requests. */
  data?: unknown;
}

export interface ReplyOrigin {
  provider: string;
  model: string;
  issuer: string;
}

type Counts = Omit<TokenUsage, "provider" | "model" | "totalTokens"> &
  Record<"inputTokens" | "outputTokens", number>;

/** What a stream's reader writes to. It keeps the rules that hold for every provider, and hands out the parts. */
export class ReplyWriter {
  /** Set once the provider has said that the reply is whole. */
  stopReason: Exclude<FinishReason, "tool-calls"> | undefined;

  readonly #origin: ReplyOrigin;
  readonly #tools: readonly WireTool[];
  readonly #callIds = new Set<string>();
  readonly #calls: (OpenCall & Pick<ReasoningEnvelope, "thoughts">)[] = [];
  /** By call id, the original name of each renamed key. Such a call's arguments are held back until they are whole. */
  readonly #ownKeys = new Map<string, Map<string, string>>();
  readonly #parts: ModelPart[] = [];
  #characters = 0;
  #reasoning = "";

  constructor(origin: ReplyOrigin, tools: readonly WireTool[]) {
    this.#origin = origin;
    this.#tools = tools;
  }

  text(delta: string | null | undefined): void {
    if (!delta) return;
    this.#characters += delta.length;
    this.#parts.push({ type: "text", delta });
  }

  reasoning(delta: string | null | undefined): void {
    if (!delta) return;
    this.#reasoning += delta;
    this.#parts.push({ type: "reasoning", delta });
  }

  /** `data` comes back as the thought's `data` in later requests. Reasoning without any is never sent back. */
  endReasoning(data?: object): void {
    const at: Position = [this.#characters, this.#calls.length];
    const call = this.#calls.at(-1);
    if (data && call) call.thoughts = [...(call.thoughts ?? []), { text: this.#reasoning, data, at }];
    const encryptedValue = data && !call ? this.#envelope({ data, at }) : undefined;
    this.#parts.push({ type: "reasoning-end", encryptedValue });
    this.#reasoning = "";
  }

  /** Some servers give no id, and some give every call the same one. */
  startCall(givenId: string, givenName: string): OpenCall {
    const call = { id: claimId(givenId, this.#callIds), arguments: "" };
    const { ownName: name = givenName, keys } = this.#tools.find((tool) => tool.name === givenName) ?? {};
    if (keys?.size) this.#ownKeys.set(call.id, new Map([...keys].map(([own, wire]) => [wire, own])));
    this.#calls.push(call);
    this.#parts.push({ type: "tool-call-start", id: call.id, name });
    return call;
  }

  addArguments(call: OpenCall | undefined, delta: string): void {
    if (!call || !delta) return;
    call.arguments += delta;
    if (!this.#ownKeys.has(call.id)) this.#parts.push({ type: "tool-call-args", id: call.id, delta });
  }

  /** For an API that gives a call's whole arguments at its end, whether or not it has streamed them. */
  completeArguments(call: OpenCall, whole: string | undefined): void {
    if (whole?.startsWith(call.arguments)) this.addArguments(call, whole.slice(call.arguments.length));
  }

  usage(counts: Counts): void {
    const { provider, model } = this.#origin;
    const all = { provider, model, ...counts, totalTokens: counts.inputTokens + counts.outputTokens };
    const usage = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    this.#parts.push({ type: "usage", usage });
  }

  /** Calls end only here, since providers also close a call that the token limit cut short. */
  end(): void {
    const reason = this.stopReason;
    if (!reason) return;
    for (const { id, data, thoughts, arguments: text } of this.#calls) {
      if (reason === "refusal" || (reason === "length" && !parseObject(text))) continue;
      const keys = this.#ownKeys.get(id);
      if (keys && text) this.#parts.push({ type: "tool-call-args", id, delta: renameKeys(text, keys) });
      const encryptedValue = data || thoughts ? this.#envelope({ data, thoughts }) : undefined;
      this.#parts.push({ type: "tool-call-end", id, encryptedValue });
    }
    const hasCalls = reason === "stop" && this.#calls.length > 0;
    this.#parts.push({ type: "finish", reason: hasCalls ? "tool-calls" : reason });
  }

  /** The parts written since the last call. */
  take(): ModelPart[] {
    return this.#parts.splice(0);
  }

  #envelope(content: Omit<ReasoningEnvelope, "issuer">): string {
    return JSON.stringify({ issuer: this.#origin.issuer, ...content });
  }
}
