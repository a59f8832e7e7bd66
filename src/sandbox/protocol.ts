import type { ErrorInfo } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import type { Limits } from "../core/limits.ts";
import type { LogLevel, ResultRead, ScriptShape } from "./types.ts";

/**
 * The host and an engine go in lockstep: each script turn or inspection gets one report, in the order they were sent.
 * Values travel beside a message rather than inside it, so that their JSON is never escaped or parsed on the way.
 */
export interface Packet<Message> {
  message: Message;
  values: JsonText[];
}

export type Request = ({ id: number } & Task) | { id: number; type: "drop" };

export type Task = TurnTask | { type: "inspect"; source: string };

/** Its values are the script's input on the first turn, and after that one for each settled call. */
export interface TurnTask {
  type: "turn";
  start?: ScriptStart;
  now: number;
  elapsed: number;
  timeLeft: number;
  settled: { index: number; failed: boolean }[];
  /** On a replay, the recorded `facts` of this turn's report, which the engine uses instead of working them out. */
  facts?: unknown[];
}

export interface ScriptStart {
  source: string;
  seed: string;
  timeZone?: string;
  functions: readonly string[];
  limits: Limits;
  traces?: boolean;
}

/** Its values are the arguments of each call and then, if the script returned, its result. */
export interface Report {
  calls: string[];
  logs: { level: LogLevel; message: string }[];
  /** What the script was told about locales and the elapsed time, which a replay must repeat. */
  facts: unknown[];
  /** When the script's next timer is due, on the `elapsed` clock. */
  wakeAt?: number;
  returned?: boolean;
  nanAt?: string;
  /** Only if the script was started with `traces`. */
  reads?: ResultRead[];
  error?: ErrorInfo;
  shape?: ScriptShape;
}

export function emptyReport(): Packet<Report> {
  return { message: { calls: [], logs: [], facts: [] }, values: [] };
}

/** A frame is its length in four bytes, then one line of JSON for the message and one for each value. */
const HEADER_BYTES = 4;
/** About the longest string that a runtime can hold. */
const MAX_FRAME_BYTES = 500 * 1024 * 1024;

export function encodeFrame({ message, values }: Packet<unknown>): Buffer {
  const lines = [JSON.stringify(message), ...values];
  const size = lines.reduce((sum, line) => sum + Buffer.byteLength(line) + 1, 0);
  const frame = Buffer.allocUnsafe(HEADER_BYTES + size);
  let offset = frame.writeUInt32LE(size);
  for (const line of lines) {
    offset += frame.write(line, offset);
    frame[offset++] = 0x0a;
  }
  return frame;
}

/** Gathers chunks into packets. It keeps no reference to a chunk, so the caller may reuse its buffer. */
export class FrameReader {
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #part: Buffer = this.#header;
  #filled = 0;

  read(chunk: Buffer): Packet<unknown>[] {
    const packets: Packet<unknown>[] = [];
    for (let offset = 0; offset < chunk.length; ) {
      const copied = chunk.copy(this.#part, this.#filled, offset);
      offset += copied;
      this.#filled += copied;
      if (this.#filled < this.#part.length) break;

      this.#filled = 0;
      if (this.#part === this.#header) {
        const size = this.#header.readUInt32LE();
        if (size === 0 || size > MAX_FRAME_BYTES)
          throw new RangeError(`A frame claims to hold ${size} bytes.`);
        this.#part = Buffer.allocUnsafe(size);
      } else {
        const [head = "", ...values] = this.#part.toString("utf8", 0, this.#part.length - 1).split("\n");
        this.#part = this.#header;
        packets.push({ message: JSON.parse(head), values });
      }
    }
    return packets;
  }
}
