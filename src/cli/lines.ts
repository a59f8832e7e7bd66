import { createInterface, type Interface } from "node:readline";
import { setTimeout as sleep, setImmediate as yieldToEventLoop } from "node:timers/promises";
import { canAsk } from "./approval.ts";
import { note } from "./terminal.ts";

/** Long enough to read what the terminal has been holding, and too short for a person to have read a question. */
const TYPE_AHEAD_MS = 50;

/** Reads the answer to one question, and leaves the terminal as it was. Ctrl-C gives no answer. */
export async function readFromTerminal(prompt: string, signal: AbortSignal): Promise<string | undefined> {
  const lines: Lines = new Lines(() => lines.close());
  return lines.readAnswer(prompt, signal).finally(() => lines.close());
}

/** What the user types or pipes in. The terminal is held throughout, so that Ctrl-C reaches no child process. */
export class Lines {
  readonly isTerminal = canAsk();
  readonly #reader: Interface;
  readonly #waiting: string[] = [];
  #isEnded = false;
  #wake = (): void => {};

  constructor(onInterrupt: () => void) {
    const output = this.isTerminal ? process.stderr : undefined;
    this.#reader = createInterface({
      input: process.stdin,
      output,
      prompt: "",
      crlfDelay: Number.POSITIVE_INFINITY,
    });
    this.#reader.on("SIGINT", onInterrupt);
    this.#reader.on("line", (line) => {
      this.#waiting.push(line);
      this.#wake();
    });
    this.#reader.once("close", () => {
      this.#isEnded = true;
      this.#wake();
    });
  }

  /** On a terminal, lines that were pasted together are one message. */
  async readMessage(prompt: string): Promise<string | undefined> {
    await this.#waitFor(1, prompt);
    if (!this.isTerminal || this.#waiting.length === 0) return this.#waiting.shift();
    await yieldToEventLoop();
    return this.#waiting.splice(0).join("\n");
  }

  /** What was typed before the question was shown is no answer to it. */
  async readAnswer(prompt: string, signal: AbortSignal): Promise<string | undefined> {
    // A timer can fire before waiting input is read. An immediate after it cannot.
    if (this.isTerminal) await sleep(TYPE_AHEAD_MS).then(() => yieldToEventLoop());
    const typedAhead = this.isTerminal ? this.#waiting.length : 0;
    this.discardTyped();
    if (!this.isTerminal) note(prompt);
    await this.#waitFor(typedAhead + 1, prompt, signal);
    return signal.aborted ? undefined : this.#waiting.splice(typedAhead, 1)[0];
  }

  /** Empties the line that is being typed, and says whether it had any text. */
  discardTyped(): boolean {
    if (!this.isTerminal || this.#isEnded || this.#reader.line === "") return false;
    this.#reader.write(null, { ctrl: true, name: "e" });
    this.#reader.write(null, { ctrl: true, name: "u" });
    return true;
  }

  close(): void {
    this.#waiting.length = 0;
    this.#reader.close();
  }

  async #waitFor(count: number, prompt: string, signal?: AbortSignal): Promise<void> {
    if (this.#waiting.length >= count || this.#isEnded) return;
    this.#reader.setPrompt(prompt);
    if (this.isTerminal) this.#reader.prompt(true);
    signal?.addEventListener("abort", () => this.#wake(), { once: true });
    while (this.#waiting.length < count && !this.#isEnded && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    this.#reader.setPrompt("");
    if (this.isTerminal && this.#waiting.length < count) note("");
  }
}
