import { SkillwrightError } from "../core/errors.ts";
import { type ContentPart, type Message, textOf } from "../domain/messages.ts";
import type { ModelRequest } from "../domain/model.ts";

/** Estimates a conversation's tokens from its length, which is quick enough for a whole thread, and counts them against budgets. */

/** Prose has about four characters to a token, and JSON fewer. */
export const CHARS_PER_TOKEN = 3.5;
/** What an image or a PDF counts as, whatever its bytes. */
const ATTACHMENT_CHARS = 6000;
/** Where a text file is cut: about 25,000 tokens. One that filled the context would fail every later request of its thread. */
export const MAX_FILE_CHARS = 100_000;
const TEXT_TYPE = /text\/|json|[/+]xml|yaml|csv|ms-excel/i;

export function sizeOf(messages: readonly Message[]): number {
  let size = 0;
  for (const message of messages) {
    const parts = Array.isArray(message.content) ? message.content : [];
    const calls = message.role === "assistant" && message.toolCalls ? JSON.stringify(message.toolCalls) : "";
    size += textOf(message).length + calls.length;
    for (const part of parts) size += attachmentSize(part);
  }
  return size;
}

/** What a request holds beside its messages. */
export function promptSizeOf({ systemPrompts, tools }: ModelRequest): number {
  return JSON.stringify([systemPrompts, tools]).length;
}

function attachmentSize(part: ContentPart): number {
  if (part.type === "text") return 0;
  const { type, value, mimeType = "" } = part.source;
  const isText =
    (type === "data" || value.startsWith("data:")) && TEXT_TYPE.test(mimeType || value.slice(0, 100));
  // Base64 takes four characters for three bytes.
  return isText ? Math.min(MAX_FILE_CHARS, value.length * 0.75) : ATTACHMENT_CHARS;
}

/** A budget that many runs draw on, such as a tenant's for the day. */
export interface SharedBudget {
  /** Never rejects. */
  spend(tokens: number): Promise<void>;
  /** Rejects once the budget is used up. */
  check(): Promise<void>;
}

/** Counts a run's tokens. A budget is checked before each model call, so the call that crosses it still ends. */
export class TokenMeter {
  readonly #limit: number;
  readonly #shared: SharedBudget | undefined;
  #spent = 0;
  #recording: Promise<unknown> = Promise.resolve();

  constructor(limit: number, shared: SharedBudget | undefined) {
    this.#limit = limit;
    this.#shared = shared;
  }

  add(tokens: number): void {
    if (!(tokens > 0)) return;
    this.#spent += tokens;
    if (this.#shared) this.#recording = Promise.all([this.#recording, this.#shared.spend(Math.ceil(tokens))]);
  }

  async check(): Promise<void> {
    if (this.#spent >= this.#limit) {
      const message = `The run has used its budget of ${this.#limit} tokens. Ask for less at a time, or raise maxTokensPerRun.`;
      throw new SkillwrightError("TokenBudgetExceeded", message);
    }
    await this.recorded();
    await this.#shared?.check();
  }

  /** Resolves once the shared budget knows of all that was spent. */
  async recorded(): Promise<void> {
    await this.#recording;
  }
}
