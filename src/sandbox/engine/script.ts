import { describeError, type ErrorInfo, SkillwrightError } from "../../core/errors.ts";
import type { JsonText } from "../../core/json.ts";
import {
  callLimitError,
  formatBytes,
  type Limits,
  memoryError,
  sizeError,
  timeoutError,
} from "../../core/limits.ts";
import { preview } from "../../core/preview.ts";
import { compileScript } from "../compile/compile.ts";
import { PROBE_OFFSET, Signal } from "../guest/contract.ts";
import { emptyReport, type Packet, type Report, type ScriptStart, type TurnTask } from "../protocol.ts";
import { describeScriptError, ScriptError } from "../script-error.ts";
import type { LogLevel } from "../types.ts";
import { findFaultSite, findLine } from "./fault-site.ts";
import type { Isolate, ScriptListener } from "./isolate.ts";
import { isComparison, localeServices, pureServices } from "./services.ts";
import { Zone } from "./zone.ts";

const MAX_ERROR_CHARS = 8000;
const MAX_PATH_CHARS = 200;
/** Traced reads beyond this are not reported. */
const MAX_READ_BYTES = 4 * 1024 * 1024;
/** How QuickJS and V8 word these faults. */
const STACK_OVERFLOW = /^(stack overflow|Maximum call stack size exceeded)$/;
const NO_MEMORY =
  /^(InternalError: .*(out of memory|too long)|RangeError: (Array buffer allocation failed|Invalid string length))/;

/** A script in an isolate of any engine. The limits that protect this process's own memory are checked here, as it goes. */
export class RunningScript<Own extends Isolate = Isolate> implements ScriptListener {
  readonly isolate: Own;
  /** An exception unwound through the engine itself, which makes the isolate unsafe to reuse. */
  hasTrapped = false;
  readonly #limits: Limits;
  readonly #compile: typeof compileScript;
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
  /** The recorded facts that this script turn is to be given. */
  #facts: unknown[] | undefined;
  #factsUsed = 0;
  #factBytes = 0;
  #calls = 0;
  #sentBytes = 0;
  #logBytes = 0;
  #readBytes = 0;

  constructor(isolate: Own, limits: Limits, compile = compileScript) {
    this.isolate = isolate;
    this.#limits = limits;
    this.#compile = compile;
    isolate.listener = this;
  }

  get timeLeft(): number {
    return this.#turn.timeLeft - (performance.now() - this.#turnBegan);
  }

  get hasEnded(): boolean {
    const { returned, error } = this.#report.message;
    return returned === true || error !== undefined;
  }

  play(turn: TurnTask, values: readonly JsonText[]): Packet<Report> {
    const report = this.open(turn, values);
    while (this.advance());
    return report;
  }

  /** Begins a script turn. The report is complete once `advance` has given `false`. */
  open(turn: TurnTask, values: readonly JsonText[]): Packet<Report> {
    const { isolate } = this;
    this.#turn = turn;
    this.#report = emptyReport();
    this.#turnBegan = performance.now();
    this.#facts = turn.facts;
    this.#factsUsed = 0;
    try {
      isolate.call("wake", turn.now, turn.elapsed);
      if (turn.start) this.#begin(turn.start, values[0] ?? "");
      turn.settled.forEach(({ index, failed }, at) => {
        if (this.#canContinue()) isolate.call(failed ? "reject" : "resolve", index, values[at] ?? "");
      });
    } catch (thrown) {
      this.#trapped(thrown);
    }
    return this.#report;
  }

  /** Runs promise jobs, or else a timer that is due. Gives `false` when the script has ended or has to wait. */
  advance(): boolean {
    const { isolate } = this;
    try {
      if (this.#canContinue() && (isolate.runJobs() || isolate.call("tick") === 1)) return true;
      if (isolate.isOutOfMemory) this.#canContinue();
    } catch (thrown) {
      this.#trapped(thrown);
    }
    return false;
  }

  shouldStop(): boolean {
    if (this.#canContinue()) return false;
    // An async function turns the stop into a rejection, which a script can catch. Throwing unwinds the engine itself.
    if (++this.#stopRequests > 2) throw new Error("The script ignored an interrupt.");
    return true;
  }

  offsetAt(time: number): number | undefined {
    if (this.#timeZone === undefined) return undefined;
    try {
      this.#zone ??= new Zone(this.#timeZone);
    } catch (unknownZone) {
      return void this.#fail(unknownZone);
    }
    return this.#isProbingZone ? PROBE_OFFSET : this.#zone.offsetAt(time);
  }

  receive(signal: number, first: string, second: string): string | undefined {
    if (signal === Signal.threw) this.#threw(first);
    else if (signal === Signal.ask) return this.#answer(first, second);
    else if (signal === Signal.offsetAt) return this.offsetAt(Number(first))?.toString();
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
    if (traces) this.isolate.call("trace");
    this.#code = this.#compile(source, functions);
    const script = this.isolate.evaluate(this.#code);
    if (script) this.isolate.call("begin", script, input, seed, functions.join(" "), timeZone ?? "");
  }

  #canContinue(): boolean {
    if (this.hasEnded) return false;
    if (this.isolate.isOutOfMemory) this.#fail(undefined);
    else if (this.timeLeft < 0) this.#fail(timeoutError(this.#limits));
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
    const { family } = this.isolate;
    if (service === "faultSite") {
      const faultSite = (stack: string): unknown => findFaultSite(this.#code, stack, family);
      return JSON.stringify(attempt({ faultSite }));
    }

    // To sort one list, QuickJS and V8 compare different pairs, so the other's record would put it in a wrong order.
    // V8 records a comparison in a list, which tells the two apart. From a foreign one on, the turn's facts are found anew.
    const compares = isComparison(service, args);
    const isListed = compares && family === "v8";
    if (compares && this.#factsUsed < (this.#facts?.length ?? 0)) {
      if (Array.isArray(this.#facts?.[this.#factsUsed]) !== isListed) this.#facts = undefined;
    }
    if (this.#facts) {
      const recorded = this.#facts[this.#factsUsed++];
      if (recorded !== undefined) return JSON.stringify(isListed ? Object(recorded)[0] : recorded);
      this.#fail(new SkillwrightError("ReplayError", "The script asked for more than its journal records."));
    }
    const fact =
      service === "elapsed"
        ? this.#turn.elapsed + Math.floor(performance.now() - this.#turnBegan)
        : attempt(localeServices(this.#timeZone));
    const json = JSON.stringify(fact);
    this.#factBytes += json.length + (isListed ? 3 : 1);
    const error = sizeError(this.#limits, "The locale data that the script asked for", this.#factBytes, 0);
    if (error) this.#fail(error);
    else this.#report.message.facts.push(isListed ? [fact] : fact);
    return json;
  }

  #threw(json: string): void {
    const [name, message, stack] = JSON.parse(json) as [string, string, string];
    const line = findLine(stack);
    const { error } = this.#report.message;
    // If the engine stopped the script, its error stands, and the guest only adds the line.
    if (error) error.line ??= line;
    else if (STACK_OVERFLOW.test(message)) this.#fail(stackError(line));
    else if (NO_MEMORY.test(`${name}: ${message}`)) this.#fail(this.#memoryError(line));
    else this.#fail(new ScriptError(preview(name, 100), preview(message, MAX_ERROR_CHARS), line));
  }

  #trapped(thrown: unknown): void {
    this.hasTrapped = !(thrown instanceof ScriptError);
    this.#fail(thrown instanceof RangeError ? stackError() : thrown);
  }

  #fail(thrown: unknown): void {
    if (this.hasEnded) return;
    const error: ErrorInfo = describeScriptError(this.isolate.isOutOfMemory ? this.#memoryError() : thrown);
    this.#report.message.error = error;
  }

  #memoryError(line?: number): ScriptError {
    const { name, message } = memoryError(this.#limits);
    return new ScriptError(name, message, line);
  }
}

function stackError(line?: number): ScriptError {
  return new ScriptError(
    "StackOverflowError",
    "Stack overflow: the script recursed too deeply. Use a loop.",
    line,
  );
}
