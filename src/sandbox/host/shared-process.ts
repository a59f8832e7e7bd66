import { spawn } from "node:child_process";
import { dirname } from "node:path";
import * as z from "zod";
import { SkillwrightError } from "../../core/errors.ts";
import { childProcessFlags, unrefChild } from "../../core/runtime.ts";
import { bundlePath, wasmPath } from "../assets.ts";
import { encodeFrame, FrameReader, type Packet, type Report, type Request } from "../protocol.ts";
import { type Slot, SlotLost } from "./slot.ts";

/** When a script turn takes longer than this, its script becomes the process's owner, and the others are evicted. */
const LONG_TURN_MS = 100;
const START_TIMEOUT_MS = 30_000;

interface Script {
  id: number;
  /** Why it no longer has its slot. */
  lost?: string;
  hasEnded?: boolean;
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
  #owner: Script | undefined;
  #runningSince = 0;
  #timer: NodeJS.Timeout | undefined;
  #lastId = 0;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    this.#child = startChild(
      (report) => this.#receive(report),
      (reason) => this.#end(reason, true),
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

  slot(onRelease: () => void): Slot {
    const script: Script = { id: ++this.#lastId };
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
      release: () => {
        this.#evict(script, "it was released");
        if (this.#owner === script) this.#releaseOwner();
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
    const timeLeft = LONG_TURN_MS - (now - this.#runningSince);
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
    this.#checkAfter(timeLeft > 0 ? timeLeft : LONG_TURN_MS);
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
    this.#open.length = 0;
    this.#onChange();
  }
}

interface ChildProcess {
  send(request: Packet<Request>): void;
  kill(): void;
}

/** All that a child gets of the environment: what dates and locales depend on, and what Windows needs to start one. */
const INHERITED = [
  "TZ",
  "LANG",
  "LC_ALL",
  "LC_MESSAGES",
  "LC_TIME",
  "LC_NUMERIC",
  "LC_COLLATE",
  "SystemRoot",
];
const KEPT_ERROR_CHARS = 500;

/** Starts a sandbox process that never keeps its parent alive. `onFailure` is called once, and not after `kill()`. */
function startChild(
  onReport: (report: Packet<Report>) => void,
  onFailure: (reason: string) => void,
): ChildProcess {
  const entry = bundlePath("child");
  const inherited = INHERITED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []));
  const child = spawn(process.execPath, [...childProcessFlags(), entry, wasmPath(), String(process.pid)], {
    cwd: dirname(entry),
    env: { ...Object.fromEntries(inherited), DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    windowsHide: true,
  });

  let isOver = false;
  const kill = (): void => {
    isOver = true;
    child.kill("SIGKILL");
    child.stdin?.destroy();
  };
  const fail = (reason: string): void => {
    if (isOver) return;
    kill();
    onFailure(reason);
  };
  child.on("error", (error) => fail(error.message));

  const frames = new FrameReader();
  child.stdout.on("data", (chunk: Buffer) => {
    try {
      for (const packet of frames.read(chunk)) if (!isOver) onReport(parseReport(packet));
    } catch {
      fail("it sent an invalid message");
    }
  });
  let errors = "";
  child.stderr.on("data", (chunk: Buffer) => {
    errors = (errors + chunk).slice(0, KEPT_ERROR_CHARS);
  });
  child.on("close", (code, signal) => fail(`it ended with ${signal ?? `status ${code}`}. ${errors}`.trim()));
  // A write to a dead child fails too, but `close` says why.
  child.stdin.on("error", () => {});
  unrefChild(child);

  return { send: (request) => void (isOver || child.stdin.write(encodeFrame(request))), kill };
}

const scalar = z.union([z.string(), z.number()]);
const strings = z.array(z.string());

const reportSchema: z.ZodType<Report> = z.object({
  calls: strings,
  logs: z.array(z.object({ level: z.enum(["log", "info", "warn", "error"]), message: z.string() })),
  facts: z.custom<unknown[]>(Array.isArray),
  wakeAt: z.number().optional(),
  returned: z.boolean().optional(),
  nanAt: z.string().optional(),
  reads: z.array(z.object({ call: z.int(), path: strings, key: z.string() })).optional(),
  error: z.object({ name: z.string(), message: z.string(), line: z.int().optional() }).optional(),
  shape: z
    .object({
      functions: strings,
      inputFields: z.union([strings, z.literal("any")]),
      canonical: z.string(),
      skeleton: z.string(),
      inputs: z.array(
        z.object({
          name: z.string(),
          hasDefault: z.boolean(),
          flows: z.array(z.object({ tool: z.string(), path: strings })),
          comparedWith: strings,
        }),
      ),
      fields: z.array(
        z.object({
          name: z.string(),
          mayBeAbsent: z.boolean(),
          equals: z.array(scalar),
          isOrderedAsNumber: z.boolean(),
        }),
      ),
      literals: z.array(z.object({ value: scalar, key: z.string().optional() })),
    })
    .optional(),
});

/** A child runs code that a model wrote, so nothing it sends is taken on trust. */
export function parseReport({ message, values }: Packet<unknown>): Packet<Report> {
  const report = reportSchema.parse(message);
  const expected = report.calls.length + Number(report.returned === true);
  if (values.length !== expected)
    throw new RangeError(`A report has ${values.length} values for ${expected}.`);
  return { message: report, values };
}
