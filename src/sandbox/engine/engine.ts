import { DEFAULT_LIMITS } from "../../core/limits.ts";
import type { Packet, Report, Request } from "../protocol.ts";
import { inspect } from "./inspect.ts";
import type { Isolate } from "./isolate.ts";
import { RunningScript } from "./script.ts";

/** Where an engine gets its isolates. */
export interface Isolates<Own extends Isolate> {
  /** Gives one that holds nothing of any other script. */
  take(megabytes: number): Own | Promise<Own>;
  /** Takes one back. Gives `true` if it left memory that only the garbage collector or the event loop can free. */
  recycle(isolate: Own, hasTrapped: boolean): boolean;
}

/** Holds one isolate for each running script. Takes one request at a time. */
export class Engine<Own extends Isolate = Isolate> {
  readonly #isolates: Isolates<Own>;
  readonly #scripts = new Map<number, RunningScript<Own>>();
  readonly #finished: RunningScript<Own>[] = [];

  private constructor(isolates: Isolates<Own>) {
    this.#isolates = isolates;
  }

  static async start<Own extends Isolate>(isolates: Isolates<Own>): Promise<Engine<Own>> {
    const engine = new Engine(isolates);
    // The first script pays for compiling the parsers, so run one now, outside any real script's time limit.
    const start = { source: "const n: number = 1; n", seed: "", functions: [], limits: DEFAULT_LIMITS };
    const message: Request = {
      id: 0,
      type: "turn",
      start,
      now: 0,
      elapsed: 0,
      timeLeft: 10_000,
      settled: [],
    };
    await engine.handle({ message, values: [] });
    engine.recycle();
    return engine;
  }

  async handle({ message, values }: Packet<Request>): Promise<Packet<Report> | undefined> {
    const { id } = message;
    if (message.type === "drop") return void this.#finish(id);
    if (message.type === "inspect") return inspect(message.source);

    if (message.start) {
      const { limits } = message.start;
      this.#scripts.set(id, new RunningScript(await this.#isolates.take(limits.memoryLimit), limits));
    }
    const script = this.#scripts.get(id) as RunningScript<Own>;
    const report = script.play(message, values);
    if (script.hasEnded) this.#finish(id);
    return report;
  }

  /** Hands back finished scripts' isolates, once their reports are on their way. Gives `true` if any left memory to free. */
  recycle(): boolean {
    let hasGarbage = false;
    for (const { isolate, hasTrapped } of this.#finished.splice(0))
      hasGarbage = this.#isolates.recycle(isolate, hasTrapped) || hasGarbage;
    return hasGarbage;
  }

  #finish(id: number): void {
    const script = this.#scripts.get(id);
    if (script) this.#finished.push(script);
    this.#scripts.delete(id);
  }
}
