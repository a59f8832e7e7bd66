import type { JsonText } from "../../core/json.ts";
import type { Packet, Report, Task } from "../protocol.ts";

/** One script's place in an engine. */
export interface Seat {
  /** One task at a time. Rejects with `SeatLost` if the script has to start over elsewhere. */
  send(task: Task, values: JsonText[]): Promise<Packet<Report>>;
  /** Whether its task waits behind another script's. */
  isQueued(): boolean;
  release(): void;
}

/** Where scripts run: a pool of processes, or this one. */
export interface Venue {
  /** `admitted` skips the queue: the script, or the one that called it, holds a place already. */
  takeSeat(admitted: boolean, signal: AbortSignal): Promise<Seat>;
}

export class SeatLost extends Error {
  /** The process died while it was running this very script. */
  readonly crashed: boolean;

  constructor(reason: string, crashed = false) {
    super(reason);
    this.crashed = crashed;
  }
}
