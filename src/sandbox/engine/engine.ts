import prelude from "#assets/prelude";
import wasm from "#assets/quickjs-wasm";
import { DEFAULT_LIMITS } from "../../core/limits.ts";
import { readShape } from "../compile/shape.ts";
import { emptyReport, type Packet, type Report, type Request } from "../protocol.ts";
import { describeScriptError } from "../script-error.ts";
import { Instance, type Template } from "./instance.ts";
import { RunningScript } from "./script.ts";

const MAX_SPARE_INSTANCES = 16;

/** Holds one QuickJS instance for each running script. Takes one request at a time. */
export class Engine {
  readonly #template: Template;
  readonly #scripts = new Map<number, RunningScript<Instance>>();
  readonly #finished: RunningScript<Instance>[] = [];
  readonly #spares: Instance[] = [];

  private constructor(template: Template) {
    this.#template = template;
  }

  static async start(): Promise<Engine> {
    const module = new WebAssembly.Module(Buffer.from(wasm, "base64"));
    const engine = new Engine(await Instance.createTemplate(module, prelude));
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
      const instance =
        this.#takeSpare(limits.memoryLimit) ?? (await Instance.create(this.#template, limits.memoryLimit));
      this.#scripts.set(id, new RunningScript(instance, limits));
    }
    const script = this.#scripts.get(id) as RunningScript;
    const report = script.play(message, values);
    if (script.hasEnded) this.#finish(id);
    return report;
  }

  /** Resets finished scripts' instances for reuse. Gives `true` if it dropped one whose memory had grown. */
  recycle(): boolean {
    let droppedGrown = false;
    for (const { isolate: instance, hasTrapped } of this.#finished.splice(0)) {
      droppedGrown ||= instance.hasGrown;
      if (hasTrapped || instance.hasGrown || instance.isOutOfMemory) continue;
      instance.listener = undefined;
      instance.reset(this.#template);
      if (this.#spares.push(instance) > MAX_SPARE_INSTANCES) this.#spares.shift();
    }
    return droppedGrown;
  }

  #takeSpare(megabytes: number): Instance | undefined {
    const at = this.#spares.findLastIndex((instance) => instance.megabytes === megabytes);
    return at < 0 ? undefined : this.#spares.splice(at, 1)[0];
  }

  #finish(id: number): void {
    const script = this.#scripts.get(id);
    if (script) this.#finished.push(script);
    this.#scripts.delete(id);
  }
}

function inspect(source: string): Packet<Report> {
  const report = emptyReport();
  try {
    report.message.shape = readShape(source);
  } catch (thrown) {
    report.message.error = describeScriptError(thrown);
  }
  return report;
}
