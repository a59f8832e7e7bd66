import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { isJson, type JsonText } from "../../core/json.ts";
import { DEFAULT_LIMITS, type Limits, sizeError, startTimer } from "../../core/limits.ts";
import { parseReport } from "../host/parse-report.ts";
import { type Slot, SlotLost } from "../host/slot.ts";
import type { Packet, Report, ScriptStart, Task } from "../protocol.ts";
import { Lost, type WorkerClient } from "./client.ts";

/** A script that runs out of time is reported by the Worker. So silence for this much longer is an outage. */
const PATIENCE_MS = 10_000;
const MAX_ATTEMPTS = 3;
/** Room for what the engine adds to a full log, and for the longest error that it gives. */
const SLACK_BYTES = 32 * 1024;

const Packets = z.array(
  z.object({
    message: z.unknown(),
    values: z.array(z.string().refine((json) => json === "" || isJson(json))),
  }),
);

/** One script's isolate on the Worker. It keeps the script's turns, to play them to a new isolate if that one is lost. */
export class WorkerSlot implements Slot {
  readonly #client: WorkerClient;
  readonly #tasks: Packet<Task>[] = [];
  readonly #reports: Packet<Report>[] = [];
  readonly #used = { calls: 0, valueBytes: 0, factBytes: 0, textBytes: 0 };
  #id = crypto.randomUUID();
  #start: ScriptStart | undefined;
  #request: AbortController | undefined;

  constructor(client: WorkerClient) {
    this.#client = client;
  }

  get #limits(): Limits {
    return this.#start?.limits ?? DEFAULT_LIMITS;
  }

  async send(task: Task, values: JsonText[]): Promise<Packet<Report>> {
    const turn = task.type === "turn" ? task : undefined;
    this.#start ??= turn?.start;
    const sent = { message: { ...task }, values };
    this.#tasks.push(sent);

    const request = new AbortController();
    const patience = Math.max(0, turn?.timeLeft ?? 0) + PATIENCE_MS;
    const timer = startTimer(patience, () =>
      request.abort(this.#client.outage(`gave no answer in ${patience} ms.`)),
    );
    this.#request = request;
    try {
      const report = await this.#deliver(request.signal);
      if (!this.#isWithinLimits(report))
        throw this.#client.outage("sent a report that is over the script's limits.");
      // If this turn is played again, it must be told the same.
      if (sent.message.type === "turn") sent.message.facts ??= report.message.facts;
      this.#reports.push(report);
      return report;
    } finally {
      clearTimeout(timer);
      this.#request = undefined;
    }
  }

  /** Keeps `Playback` from blaming the script for an answer that is late. */
  isQueued(): boolean {
    return this.#request !== undefined;
  }

  release(): void {
    this.#request?.abort();
  }

  /** Trying again is safe, since an isolate can do nothing but compute. */
  async #deliver(signal: AbortSignal): Promise<Packet<Report>> {
    for (let attempt = 1; ; attempt++) {
      const played = attempt === 1 ? this.#reports.length : 0;
      const tasks = this.#tasks.slice(played);
      try {
        const text = await this.#client.post({ id: this.#id, played, tasks }, this.#limits, signal);
        const reports = this.#parse(text, tasks.length);
        const report = reports.pop() as Packet<Report>;
        // `Playback` then replays the script itself, and says how it differs.
        if (!reports.every((again, at) => isSameWork(again, this.#reports[at])))
          throw new SlotLost("it did not repeat itself in a new isolate", true);
        return report;
      } catch (error) {
        if (!(error instanceof Lost)) throw error;
        if (attempt === MAX_ATTEMPTS) throw this.#client.outage(error.message);
        this.#id = crypto.randomUUID();
      }
    }
  }

  #parse(text: string, count: number): Packet<Report>[] {
    try {
      return Packets.length(count).parse(JSON.parse(text)).map(parseReport);
    } catch {
      throw this.#client.outage("sent an invalid message.");
    }
  }

  /** The engine checks all this too, but out there, and in the same isolate as the script. */
  #isWithinLimits({ message, values }: Packet<Report>): boolean {
    const { calls, logs, facts, error, nanAt } = message;
    const [used, limits] = [this.#used, this.#limits];
    used.calls += calls.length;
    used.factBytes += facts.length > 0 ? JSON.stringify(facts).length - 1 : 0;
    for (const text of [error?.name, error?.message, nanAt, ...logs.map((line) => line.message)])
      used.textBytes += text === undefined ? 0 : text.length + 1;
    const valuesFit = values.every((value) => {
      const bytes = Buffer.byteLength(value);
      used.valueBytes += bytes;
      return !sizeError(limits, "A value", bytes, used.valueBytes);
    });
    return (
      valuesFit &&
      calls.every((name) => this.#start?.functions.includes(name)) &&
      used.calls <= limits.maxCalls &&
      used.factBytes <= limits.maxValueBytes &&
      used.textBytes <= limits.maxLogBytes + SLACK_BYTES
    );
  }
}

function isSameWork(again: Packet<Report>, first: Packet<Report> | undefined): boolean {
  const workOf = ({ message, values }: Packet<Report>): unknown => [message.calls, message.error, values];
  return first !== undefined && isDeepStrictEqual(workOf(again), workOf(first));
}
