import guest from "#assets/v8-guest";
import { describeError } from "../../core/errors.ts";
import { LARGEST_LIMIT } from "../../core/limits.ts";
import { V8Isolate } from "../engine/v8-isolate.ts";
import { type GuestCall, SCRIPT_FILE } from "../guest/contract.ts";
import { ScriptError } from "../script-error.ts";
import type { Addon, Context, NativeIsolate, Reference } from "./addon.ts";

/** The least that isolated-vm takes. */
const MIN_MEGABYTES = 8;
/** How isolated-vm ends a syntax error's message. */
const PLACE = new RegExp(` \\[${SCRIPT_FILE}:(\\d+):\\d+\\]$`);

/** The guest as V8 compiled it for the first isolate. */
let cachedData: object | undefined;

/** An isolate of isolated-vm. It runs one script, and is then disposed. */
export class AddonIsolate extends V8Isolate {
  readonly megabytes: number;
  readonly #native: NativeIsolate;
  readonly #context: Context;
  readonly #perform: Reference;
  #wasDisposedHere = false;

  constructor({ Isolate, Callback }: Addon, megabytes: number) {
    super();
    this.megabytes = megabytes;
    this.#native = new Isolate({ memoryLimit: Math.max(megabytes, MIN_MEGABYTES) });
    this.#context = this.#native.createContextSync();
    this.#context.global.setSync("send", new Callback(this.#receive));
    const options = { filename: "prelude", cachedData, produceCachedData: true };
    const script = this.#native.compileScriptSync(guest, options);
    cachedData ??= script.cachedData;
    this.#perform = script.runSync(this.#context, { reference: true });
  }

  /** The addon disposes of an isolate that passes its limit. */
  get isOutOfMemory(): boolean {
    return this.#native.isDisposed && !this.#wasDisposedHere;
  }

  evaluate(code: string): object {
    try {
      const script = this.#native.compileScriptSync(code, { filename: SCRIPT_FILE });
      return script.runSync(this.#context, { reference: true }).derefInto();
    } catch (thrown) {
      const { name, message } = describeError(thrown);
      throw new ScriptError(name, message.replace(PLACE, ""), Number(PLACE.exec(message)?.[1]) || undefined);
    }
  }

  dispose(): void {
    if (this.#native.isDisposed) return;
    this.#wasDisposedHere = true;
    this.#native.dispose();
  }

  protected perform(calls: GuestCall[]): boolean {
    const timeout = Math.min(Math.max(1, Math.ceil(this.listener?.timeLeft ?? 0) + 1), LARGEST_LIMIT);
    try {
      return this.#perform.applySync(undefined, [calls], { timeout, arguments: { copy: true } }) === true;
    } catch {
      // The script was stopped, which the listener finds out for itself. Or it left a rejection unhandled, which is no fault.
      return true;
    }
  }

  readonly #receive = (signal: number, first: string, second = ""): string | undefined => {
    const reply = this.listener?.receive(signal, first, second);
    // Disposing is the only way to interrupt a script from here.
    if (this.listener?.hasEnded) this.dispose();
    return reply;
  };
}
