import { describeError, type ErrorInfo, SkillwrightError } from "../../core/errors.ts";
import type { JsonText } from "../../core/json.ts";
import { callLimitError, formatBytes, type Limits, sizeError, timeoutError } from "../../core/limits.ts";
import { preview } from "../../core/preview.ts";
import { compileScript } from "../compile/compile.ts";
import { PROBE_OFFSET, SCRIPT_FILE, Signal } from "../guest/contract.ts";
import { emptyReport, type Packet, type Report, type ScriptStart, type TurnTask } from "../protocol.ts";
import { describeScriptError, ScriptError } from "../script-error.ts";
import type { LogLevel } from "../types.ts";
import { findFaultSite } from "./fault-site.ts";
import type { Instance, ScriptListener } from "./instance.ts";
import { localeServices, pureServices } from "./services.ts";
import { Zone } from "./zone.ts";

const MAX_ERROR_CHARS = 8000;
const MAX_PATH_CHARS = 200;
/** Traced reads beyond this are not reported. */
const MAX_READ_BYTES = 4 * 1024 * 1024;
const LINE_IN_STACK = new RegExp(`[( ]${SCRIPT_FILE}:(\\d+)`);

/** A script in an instance. The limits that protect this process's own memory are checked here, as it goes. */
export class RunningScript implements ScriptListener {
  readonly instance: Instance;
  /** An exception unwound through WebAssembly, which makes the instance unsafe to reuse. */
  hasTrapped = false;
  readonly #limits: Limits;
  #turn!: TurnTask;
  /** The script as it was compiled. */
  #code = "";
  #timeZone: string | undefined;
  /** Made when the script first needs local time. */
  #zone: Zone | undefined;
  #isProbingZone = false;
  #report = emptyReport();
  #turnBegan = 0;
  #stopRequests = 0;
  #factsUsed = 0;
  #factBytes = 0;
  #calls = 0;
  #sentBytes = 0;
  #logBytes = 0;
  #readBytes = 0;

  constructor(instance: Instance, limits: Limits) {
    this.instance = instance;
    this.#limits = limits;
    instance.listener = this;
  }

  get hasEnded(): boolean {
    const { returned, error } = this.#report.message;
    return returned === true || error !== undefined;
  }

  play(turn: TurnTask, values: readonly JsonText[]): Packet<Report> {
    const { instance } = this;
    this.#turn = turn;
    this.#report = emptyReport();
    this.#turnBegan = performance.now();
    this.#factsUsed = 0;
    try {
      instance.call("wake", turn.now, turn.elapsed);
      if (turn.start) this.#begin(turn.start, values[0] ?? "");
      turn.settled.forEach(({ index, failed }, at) => {
        if (this.#canContinue()) instance.call(failed ? "reject" : "resolve", index, values[at] ?? "");
      });
      while (this.#canContinue() && (instance.runJobs() || instance.call("tick") === 1));
      if (instance.isOutOfMemory) this.#canContinue();
    } catch (thrown) {
      this.hasTrapped = !(thrown instanceof ScriptError);
      this.#fail(thrown instanceof RangeError ? stackError() : thrown);
    }
    return this.#report;
  }

  shouldStop(): boolean {
    if (this.#canContinue()) return false;
    // An async function turns the stop into a rejection, which a script can catch. Throwing unwinds QuickJS itself.
    if (++this.#stopRequests > 2) throw new Error("The script ignored an interrupt.");
    return true;
  }

  offsetAt(time: number): number | undefined {
    if (this.#timeZone === undefined) return undefined;
    this.#zone ??= new Zone(this.#timeZone);
    return this.#isProbingZone ? PROBE_OFFSET : this.#zone.offsetAt(time);
  }

  receive(signal: number, first: string, second: string): string | undefined {
    if (signal === Signal.threw) this.#threw(first);
    else if (signal === Signal.ask) return this.#answer(first, second);
    else if (this.hasEnded) return undefined;
    else if (signal === Signal.call) this.#call(first, second);
    else if (signal === Signal.log) return this.#log(first as LogLevel, JSON.parse(second));
    else if (signal === Signal.wakeAt) this.#report.message.wakeAt = Number(first);
    else if (signal === Signal.probeZone) this.#isProbingZone = first === "on";
    else if (signal === Signal.read) this.#read(first);
    else if (this.#sendValue(first, "The script's result")) this.#returned(second);
    return undefined;
  }

  #returned(nanAt: string): void {
    this.#report.message.returned = true;
    if (nanAt) this.#report.message.nanAt = preview(JSON.parse(nanAt), MAX_PATH_CHARS);
  }

  #read(json: string): void {
    this.#readBytes += json.length;
    if (this.#readBytes > MAX_READ_BYTES) return;
    this.#report.message.reads ??= [];
    this.#report.message.reads.push(JSON.parse(json));
  }

  #begin({ source, functions, seed, timeZone, traces }: ScriptStart, input: JsonText): void {
    this.#timeZone = timeZone;
    if (traces) this.instance.call("trace");
    this.#code = compileScript(source, functions);
    const script = this.instance.evaluate(this.#code);
    if (script) this.instance.call("begin", script, input, seed, functions.join(" "), timeZone ?? "");
  }

  #canContinue(): boolean {
    if (this.hasEnded) return false;
    if (this.instance.isOutOfMemory) this.#fail(undefined);
    else if (performance.now() - this.#turnBegan > this.#turn.timeLeft)
      this.#fail(timeoutError(this.#limits));
    return !this.hasEnded;
  }

  #call(name: string, args: JsonText): void {
    if (++this.#calls > this.#limits.maxCalls) this.#fail(callLimitError(this.#limits));
    else if (this.#sendValue(args, `The argument of ${name}`)) this.#report.message.calls.push(name);
  }

  #sendValue(value: JsonText, label: string): boolean {
    const bytes = Buffer.byteLength(value);
    this.#sentBytes += bytes;
    const error = sizeError(this.#limits, label, bytes, this.#sentBytes);
    if (error) this.#fail(error);
    else this.#report.values.push(value);
    return !error;
  }

  #log(level: LogLevel, message: string): "full" | undefined {
    const { logs } = this.#report.message;
    const room = this.#limits.maxLogBytes - this.#logBytes;
    // One more for the line break, so that empty lines count too.
    this.#logBytes += Buffer.byteLength(message) + 1;
    if (this.#logBytes <= this.#limits.maxLogBytes) {
      logs.push({ level, message });
      return undefined;
    }
    const { read } = new TextEncoder().encodeInto(message, new Uint8Array(Math.max(0, room - 1)));
    if (read > 0) logs.push({ level, message: message.slice(0, read) });
    const limit = formatBytes(this.#limits.maxLogBytes);
    logs.push({ level: "warn", message: `LogLimitError: the log was truncated at its limit of ${limit}.` });
    return "full";
  }

  #answer(service: string, args: string): string {
    const attempt = (services: object): unknown => {
      try {
        return Reflect.get(services, service)(...JSON.parse(args)) ?? null;
      } catch (thrown) {
        return { $threw: describeError(thrown) };
      }
    };
    if (Object.hasOwn(pureServices, service)) return JSON.stringify(attempt(pureServices));
    if (service === "faultSite")
      return JSON.stringify(attempt({ faultSite: (stack: string) => findFaultSite(this.#code, stack) }));

    const { facts, elapsed } = this.#turn;
    if (facts) {
      if (this.#factsUsed < facts.length) return JSON.stringify(facts[this.#factsUsed++]);
      this.#fail(new SkillwrightError("ReplayError", "The script asked for more than its journal records."));
    }
    const fact =
      service === "elapsed"
        ? elapsed + Math.floor(performance.now() - this.#turnBegan)
        : attempt(localeServices(this.#timeZone));
    const json = JSON.stringify(fact);
    this.#factBytes += json.length + 1;
    const error = sizeError(this.#limits, "The locale data that the script asked for", this.#factBytes, 0);
    if (error) this.#fail(error);
    else this.#report.message.facts.push(fact);
    return json;
  }

  #threw(json: string): void {
    const [name, message, stack] = JSON.parse(json) as [string, string, string];
    const line = Number(LINE_IN_STACK.exec(stack)?.[1]) || undefined;
    const { error } = this.#report.message;
    // If the engine stopped the script, its error stands, and the guest only adds the line.
    if (error) error.line ??= line;
    else if (message === "stack overflow") this.#fail(stackError(line));
    else if (name === "InternalError" && /out of memory|too long/.test(message))
      this.#fail(this.#memoryError(line));
    else this.#fail(new ScriptError(preview(name, 100), preview(message, MAX_ERROR_CHARS), line));
  }

  #fail(thrown: unknown): void {
    if (this.hasEnded) return;
    const error: ErrorInfo = describeScriptError(this.instance.isOutOfMemory ? this.#memoryError() : thrown);
    this.#report.message.error = error;
  }

  #memoryError(line?: number): ScriptError {
    const message = `The script ran out of memory at its limit of ${this.#limits.memoryLimit} MB. Keep less data at once.`;
    return new ScriptError("MemoryLimitError", message, line);
  }
}

function stackError(line?: number): ScriptError {
  return new ScriptError(
    "StackOverflowError",
    "Stack overflow: the script recursed too deeply. Use a loop.",
    line,
  );
}
