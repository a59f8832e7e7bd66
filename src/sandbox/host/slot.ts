import { SkillwrightError } from "../../core/errors.ts";
import type { JsonText } from "../../core/json.ts";
import type { Packet, Report, Task } from "../protocol.ts";

/** One script's connection to an engine. */
export interface Slot {
  /** One task at a time. Rejects with `SlotLost` if the script has to start over elsewhere. */
  send(task: Task, values: JsonText[]): Promise<Packet<Report>>;
  /** Whether its task waits behind another script's. */
  isQueued(): boolean;
  /** It holds the script that was parked under the key that it was asked for with. */
  readonly wasParked?: boolean;
  /** Asks that the script be kept for a while after `release`, for whoever next asks for a slot with this key. */
  park?(key: string): void;
  /** Asks that other scripts get longer for a turn before this one is evicted. */
  bePatient?(): void;
  release(): void;
}

/** Where scripts run: a pool of processes, this process, or a Worker. */
export interface ScriptHost {
  /** Its slots give up on a task by themselves, and can tell an outage from a slow script. */
  readonly keepsDeadlines?: boolean;
  /** With `admitted`, the script or its caller holds a slot already, so `maxScripts` and `maxQueued` do not apply. */
  takeSlot(admitted: boolean, signal: AbortSignal, key?: string): Promise<Slot>;
}

export class SlotLost extends Error {
  /** The process died while it was running this very script. */
  readonly crashed: boolean;

  constructor(reason: string, crashed = false) {
    super(reason);
    this.crashed = crashed;
  }
}

/** A script whose process crashes twice under it is assumed to be the cause. */
const MAX_CRASHES = 2;
const MAX_MOVES = 32;
/** After this many moves, the likely cause is a machine so busy that any turn is long. Replays would only add to its load. */
const MOVES_BEFORE_PATIENCE = 8;

/** Does `work` in a slot, and over again in another each time that one is lost. */
export async function withSlot<T>(
  host: ScriptHost,
  { nested, signal, key }: { nested: boolean; signal: AbortSignal; key?: string },
  work: (slot: Slot) => Promise<T>,
): Promise<T> {
  let slot = await host.takeSlot(nested, signal, key);
  // Only the first slot counts towards `maxScripts`. It is held to the end, so a script that moves keeps its place.
  const first = slot;
  try {
    for (let moves = 1, crashes = 0; ; moves++) {
      try {
        return await work(slot);
      } catch (error) {
        if (!(error instanceof SlotLost)) throw error;
        if (error.crashed) crashes++;
        if (crashes === MAX_CRASHES || moves === MAX_MOVES) {
          const kind = error.crashed ? undefined : "unavailable";
          throw new SkillwrightError("SandboxError", `The script kept losing its process: ${error.message}`, {
            kind,
          });
        }
      } finally {
        if (slot !== first) slot.release();
      }
      slot = await host.takeSlot(true, signal);
      if (moves >= MOVES_BEFORE_PATIENCE) slot.bePatient?.();
    }
  } finally {
    first.release();
  }
}
