import { setImmediate } from "node:timers/promises";
import { once, Queue } from "../../core/async.ts";
import type { Engine } from "../engine/engine.ts";
import type { ScriptHost, Slot } from "../host/slot.ts";
import type { Packet, Report, Request } from "../protocol.ts";

/** Runs scripts on the host's own thread, which is blocked for as long as a script computes. */
export class InlineHost implements ScriptHost {
  readonly #engine = once(() => import("./instances.ts").then(({ startQuickJS }) => startQuickJS()));
  readonly #queue = new Queue();
  #lastId = 0;

  async takeSlot(): Promise<Slot> {
    const engine = await this.#engine();
    const id = ++this.#lastId;
    return {
      send: async (task, values) =>
        (await this.#handle(engine, { message: { id, ...task }, values })) as Packet<Report>,
      isQueued: () => false,
      release: () => void this.#handle(engine, { message: { id, type: "drop" }, values: [] }),
    };
  }

  #handle(engine: Engine, request: Packet<Request>): Promise<Packet<Report> | undefined> {
    return this.#queue.add(async () => {
      // Otherwise a script whose tools answer at once would starve timers and sockets.
      await setImmediate();
      const report = await engine.handle(request);
      engine.recycle();
      return report;
    });
  }
}
