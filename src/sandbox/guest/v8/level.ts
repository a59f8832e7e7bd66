/** Makes a new V8 context like a new QuickJS one, which is what the prelude builds on. */
import { define } from "../bridge.ts";
import { GUEST_GLOBALS } from "../globals.ts";
import { installIterators } from "./iterators.ts";
import { installLanguage } from "./language.ts";
import { installZonedDate } from "./zoned-date.ts";

/** Enough frames to reach the script's own from deep inside the prelude. */
const STACK_FRAMES = 64;

/** WebAssembly, Atomics, and a Worker's `fetch`, `caches` and the rest, most of which its global object inherits. */
function removeOtherGlobals(): void {
  Reflect.setPrototypeOf(globalThis, Object.prototype);
  for (const name of Object.getOwnPropertyNames(globalThis))
    if (!GUEST_GLOBALS.has(name)) Reflect.deleteProperty(globalThis, name);
}

/** V8 maps the memory of a resizable buffer itself, where no memory limit counts it. */
function refuseResizableBuffers(): void {
  const { construct } = Reflect;
  for (const Native of [ArrayBuffer, SharedArrayBuffer]) {
    const Fixed = new Proxy(Native, {
      construct(target, args, newTarget) {
        if (args[1]?.maxByteLength === undefined) return construct(target, [args[0]], newTarget);
        throw new TypeError("A resizable buffer is not available in the sandbox. Make a new, larger one.");
      },
    });
    define(Native.prototype, { constructor: Fixed });
    define(globalThis, { [Native.name]: Fixed });
  }
}

/** V8 collects garbage at other moments in a replay, so nothing that a script can watch is ever collected. */
function hideGarbageCollection(): void {
  class StrongRef {
    readonly #target: object;

    constructor(target: object) {
      this.#target = target;
    }

    deref(): object {
      return this.#target;
    }
  }
  class IdleRegistry {
    register(): void {}

    unregister(): boolean {
      return false;
    }
  }
  define(globalThis, { WeakRef: StrongRef, FinalizationRegistry: IdleRegistry });
}

Error.stackTraceLimit = STACK_FRAMES;
removeOtherGlobals();
refuseResizableBuffers();
hideGarbageCollection();
installZonedDate();
installLanguage();
installIterators();
