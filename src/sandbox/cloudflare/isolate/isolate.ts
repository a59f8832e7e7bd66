import guest from "#assets/v8-guest";
import { compileScript } from "../../compile/compile.ts";
import { V8Isolate } from "../../engine/v8-isolate.ts";
import { type Perform, SCRIPT_FILE } from "../../guest/contract.ts";
import type { ScriptStart } from "../../protocol.ts";
import { addGuards } from "./guards.ts";

/** The guard reads the clock once in this many calls. */
const CALLS_PER_CHECK = 256;

// biome-ignore lint/security/noGlobalEval: running a script is this isolate's one job.
const evaluateGlobally = globalThis.eval;

/**
 * The Worker's own isolate, made over to one script. workerd allows `eval` only while a Worker starts, so this is made
 * then, and compiles the script without running any of it. The script itself therefore has no `eval`, and no way to `import()`.
 */
export class OwnIsolate extends V8Isolate {
  /** Cloudflare ends an isolate that passes its memory limit, and the Worker reports that. */
  readonly isOutOfMemory = false;
  protected readonly perform: Perform;
  #code = "";
  #script: object | undefined;
  #failure: unknown;
  #callsToCheck = 0;

  constructor({ source, functions }: ScriptStart) {
    super();
    try {
      this.#code = addGuards(compileScript(source, functions));
      this.#script = evaluateGlobally(`${this.#code}\n//# sourceURL=${SCRIPT_FILE}`)(this.#guard);
    } catch (thrown) {
      this.#failure = thrown;
    }
    const send = (signal: number, first: string, second = ""): string | undefined =>
      this.listener?.receive(signal, first, second);
    Object.assign(globalThis, { send });
    this.perform = evaluateGlobally(guest);
  }

  /** Stands in for `compileScript`. */
  readonly compile = (): string => {
    if (!this.#script) throw this.#failure;
    return this.#code;
  };

  evaluate(): object {
    return this.#script as object;
  }

  readonly #guard = (): void => {
    if (--this.#callsToCheck > 0) return;
    // Once it has thrown it throws each time, so a script that catches the error gets no further.
    if (this.listener?.shouldStop()) throw new Error("The script was stopped.");
    this.#callsToCheck = CALLS_PER_CHECK;
  };
}
