import { SkillwrightError } from "../../core/errors.ts";
import type { Packet, Report } from "../protocol.ts";
import { type ChildProcess, startChild } from "./child-process.ts";
import { type Seat, SeatLost } from "./slot.ts";

/** A turn that takes longer than this wins its script the whole process. */
const LONG_TURN_MS = 100;
const START_TIMEOUT_MS = 30_000;

interface Occupant {
  id: number;
  /** Why it no longer has its seat. */
  lost?: string;
  hasEnded?: boolean;
}

interface OpenTask {
  occupant: Occupant;
  resolve(report: Packet<Report>): void;
  reject(error: SeatLost): void;
}

/** A child process and the scripts in it. It works on one task at a time, so the oldest open task is the running one. */
export class SharedProcess {
  state: "starting" | "ready" | "dead" = "starting";
  /** Why it could not start. */
  startError: SkillwrightError | undefined;
  readonly #child: ChildProcess;
  readonly #onChange: () => void;
  readonly #occupants = new Set<Occupant>();
  readonly #open: OpenTask[] = [];
  #owner: Occupant | undefined;
  #runningSince = 0;
  #watch: NodeJS.Timeout | undefined;
  #lastId = 0;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    this.#child = startChild({
      onReport: (report) => this.#receive(report),
      onFailure: (reason) => this.#end(reason, true),
    });
    this.#watch = setTimeout(() => this.#end("it did not answer", true), START_TIMEOUT_MS).unref();
  }

  get size(): number {
    return this.#occupants.size;
  }

  get isComputing(): boolean {
    return this.#open.length > 0;
  }

  get isOwned(): boolean {
    return this.#owner !== undefined;
  }

  seat(onRelease: () => void): Seat {
    const occupant: Occupant = { id: ++this.#lastId };
    this.#occupants.add(occupant);
    return {
      send: (task, values) =>
        new Promise((resolve, reject) => {
          if (occupant.lost) return reject(new SeatLost(occupant.lost));
          if (this.#open.push({ occupant, resolve, reject }) === 1) this.#runningSince = performance.now();
          this.#watchIn(LONG_TURN_MS);
          this.#child.send({ message: { id: occupant.id, ...task }, values });
        }),
      isQueued: () => this.#open.findIndex((task) => task.occupant === occupant) > 0,
      release: () => {
        this.#vacate(occupant, "it was released");
        if (this.#owner === occupant) this.#disown();
        onRelease();
      },
    };
  }

  stop(): void {
    this.#end("it was stopped", false);
  }

  #receive(report: Packet<Report>): void {
    if (this.state === "starting") {
      this.state = "ready";
      clearTimeout(this.#watch);
      this.#watch = undefined;
      this.#onChange();
      return;
    }
    const task = this.#open.shift();
    if (!task) throw new RangeError("A report came for no task.");
    const { returned, error, shape } = report.message;
    task.occupant.hasEnded = Boolean(returned || error || shape);
    this.#runningSince = performance.now();
    task.resolve(report);
  }

  #watchIn(delay: number): void {
    // By way of setImmediate, so that a report which came while the host itself was busy is read first. One that comes
    // later may not be, so the time is taken before.
    this.#watch ??= setTimeout(
      () => setImmediate((now) => this.#checkRunning(now), performance.now()),
      delay,
    ).unref();
  }

  #checkRunning(now: number): void {
    this.#watch = undefined;
    const running = this.#open[0]?.occupant;
    if (!running) return;
    const patience = LONG_TURN_MS - (now - this.#runningSince);
    if (patience <= 0 && running.lost) {
      this.#end("a script that had been stopped went on computing", false);
      return;
    }
    if (patience <= 0) {
      this.#owner = running;
      for (const other of this.#occupants)
        if (other !== running) this.#vacate(other, "another script kept it busy");
      this.#onChange();
    }
    this.#watchIn(patience > 0 ? patience : LONG_TURN_MS);
  }

  /** Killing is the only way to stop a script that is inside a built-in. */
  #disown(): void {
    if (this.#open[0]?.occupant === this.#owner) this.#end("its script had to be stopped", false);
    this.#owner = undefined;
  }

  #vacate(occupant: Occupant, reason: string): void {
    if (!this.#occupants.delete(occupant)) return;
    occupant.lost = reason;
    this.#open.find((task) => task.occupant === occupant)?.reject(new SeatLost(reason));
    if (!occupant.hasEnded) this.#child.send({ message: { id: occupant.id, type: "drop" }, values: [] });
  }

  #end(reason: string, crashed: boolean): void {
    if (this.state === "dead") return;
    if (this.state === "starting" && crashed) {
      const message = `The sandbox's process could not start: ${reason}`;
      this.startError = new SkillwrightError("SandboxError", message, { kind: "unavailable" });
    }
    this.state = "dead";
    this.#child.kill();
    clearTimeout(this.#watch);
    this.#open[0]?.reject(new SeatLost(reason, crashed));
    for (const occupant of this.#occupants) this.#vacate(occupant, reason);
    this.#open.length = 0;
    this.#onChange();
  }
}
