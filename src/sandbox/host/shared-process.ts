import { SkillwrightError } from "../../core/errors.ts";
import type { Packet, Report } from "../protocol.ts";
import { type ChildProcess, type ChildProgram, startChild } from "./child-process.ts";
import { type Slot, SlotLost } from "./slot.ts";

/** When a script turn takes longer than this, its script becomes the process's owner, and the others are evicted. */
const LONG_TURN_MS = 100;
/** The same, while the process holds a script that has been evicted many times. */
const PATIENT_TURN_MS = 2000;
const START_TIMEOUT_MS = 30_000;
/** Parked scripts hold memory and count against no other limit, so they are few and not kept long. */
const MAX_PARKED = 4;
const PARKED_MS = 60_000;

interface Script {
  id: number;
  /** Why it no longer has its slot. */
  lost?: string;
  hasEnded?: boolean;
  isPatient?: boolean;
  parkAs?: string;
}

interface OpenTask {
  script: Script;
  resolve(report: Packet<Report>): void;
  reject(error: SlotLost): void;
}

/** A child process and the scripts in it. It works on one task at a time, so the oldest open task is the running one. */
export class SharedProcess {
  state: "starting" | "ready" | "dead" = "starting";
  /** Why it could not start. */
  startError: SkillwrightError | undefined;
  readonly #child: ChildProcess;
  readonly #onChange: () => void;
  readonly #scripts = new Set<Script>();
  readonly #open: OpenTask[] = [];
  readonly #parked = new Map<string, { id: number; timer: NodeJS.Timeout }>();
  #owner: Script | undefined;
  #runningSince = 0;
  #timer: NodeJS.Timeout | undefined;
  #lastId = 0;

  constructor(program: ChildProgram, onChange: () => void) {
    this.#onChange = onChange;
    this.#child = startChild(
      (report) => this.#receive(report),
      (reason) => this.#end(reason, true),
      program,
    );
    this.#timer = setTimeout(() => this.#end("it did not answer", true), START_TIMEOUT_MS).unref();
  }

  get size(): number {
    return this.#scripts.size;
  }

  get isComputing(): boolean {
    return this.#open.length > 0;
  }

  get isOwned(): boolean {
    return this.#owner !== undefined;
  }

  hasParked(key: string | undefined): key is string {
    return key !== undefined && this.#parked.has(key);
  }

  slot(key: string | undefined, onRelease: () => void): Slot {
    const wasParked = this.hasParked(key);
    const script: Script = { id: wasParked ? this.#unpark(key) : ++this.#lastId };
    this.#scripts.add(script);
    return {
      send: (task, values) =>
        new Promise((resolve, reject) => {
          if (script.lost) return reject(new SlotLost(script.lost));
          if (this.#open.push({ script, resolve, reject }) === 1) this.#runningSince = performance.now();
          this.#checkAfter(LONG_TURN_MS);
          this.#child.send({ message: { id: script.id, ...task }, values });
        }),
      isQueued: () => this.#open.findIndex((task) => task.script === script) > 0,
      wasParked,
      park: (as) => {
        script.parkAs = as;
      },
      bePatient: () => {
        script.isPatient = true;
      },
      release: () => {
        if (script.parkAs && this.#scripts.delete(script)) this.#park(script.parkAs, script.id);
        else this.#evict(script, "it was released");
        if (this.#owner === script) this.#releaseOwner();
        onRelease();
      },
    };
  }

  stop(): void {
    this.#end("it was stopped", false);
  }

  #park(key: string, id: number): void {
    this.#dropParked(key);
    if (this.#parked.size === MAX_PARKED) this.#dropParked(this.#parked.keys().next().value as string);
    this.#parked.set(key, { id, timer: setTimeout(() => this.#dropParked(key), PARKED_MS).unref() });
  }

  /** Gives the script's id. */
  #unpark(key: string): number {
    const { id, timer } = this.#parked.get(key) as { id: number; timer: NodeJS.Timeout };
    clearTimeout(timer);
    this.#parked.delete(key);
    return id;
  }

  #dropParked(key: string): void {
    if (this.#parked.has(key))
      this.#child.send({ message: { id: this.#unpark(key), type: "drop" }, values: [] });
  }

  #receive(report: Packet<Report>): void {
    if (this.state === "starting") {
      this.state = "ready";
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#onChange();
      return;
    }
    const task = this.#open.shift();
    if (!task) throw new RangeError("A report came for no task.");
    const { returned, error, shape } = report.message;
    task.script.hasEnded = Boolean(returned || error || shape);
    this.#runningSince = performance.now();
    task.resolve(report);
  }

  #checkAfter(delay: number): void {
    // setImmediate lets the event loop first read a report that came while this process was busy. A report that comes
    // after the timer fires may still be unread at the check, so the time is taken when the timer fires.
    this.#timer ??= setTimeout(
      () => setImmediate((now) => this.#checkRunning(now), performance.now()),
      delay,
    ).unref();
  }

  #checkRunning(now: number): void {
    this.#timer = undefined;
    const running = this.#open[0]?.script;
    if (!running) return;
    const isPatient = [...this.#scripts].some((script) => script.isPatient && script !== running);
    const timeLeft = (isPatient ? PATIENT_TURN_MS : LONG_TURN_MS) - (now - this.#runningSince);
    if (timeLeft <= 0 && running.lost) {
      this.#end("a script that had been stopped went on computing", false);
      return;
    }
    if (timeLeft <= 0) {
      this.#owner = running;
      for (const other of this.#scripts)
        if (other !== running) this.#evict(other, "another script kept it busy");
      this.#onChange();
    }
    this.#checkAfter(timeLeft > 0 ? Math.min(timeLeft, LONG_TURN_MS) : LONG_TURN_MS);
  }

  /** Killing is the only way to stop a script that is inside a built-in. */
  #releaseOwner(): void {
    if (this.#open[0]?.script === this.#owner) this.#end("its script had to be stopped", false);
    this.#owner = undefined;
  }

  #evict(script: Script, reason: string): void {
    if (!this.#scripts.delete(script)) return;
    script.lost = reason;
    this.#open.find((task) => task.script === script)?.reject(new SlotLost(reason));
    if (!script.hasEnded) this.#child.send({ message: { id: script.id, type: "drop" }, values: [] });
  }

  #end(reason: string, crashed: boolean): void {
    if (this.state === "dead") return;
    if (this.state === "starting" && crashed) {
      const message = `The sandbox's process could not start: ${reason}`;
      this.startError = new SkillwrightError("SandboxError", message, { kind: "unavailable" });
    }
    this.state = "dead";
    this.#child.kill();
    clearTimeout(this.#timer);
    this.#open[0]?.reject(new SlotLost(reason, crashed));
    for (const script of this.#scripts) this.#evict(script, reason);
    for (const key of this.#parked.keys()) this.#unpark(key);
    this.#open.length = 0;
    this.#onChange();
  }
}
