import type { Isolate, ScriptListener } from "../engine/isolate.ts";
import { type Guest, SCRIPT_FILE } from "../guest/contract.ts";
import { toBinaryValue } from "./binary-value.ts";
import { HeapImage, INITIAL_MEGABYTES, instantiate, MAX_STACK_BYTES, type QuickJS } from "./wasm.ts";

const PAGES_PER_MEGABYTE = 16;
const MAX_MEGABYTES = 2048;
const JOBS_PER_BATCH = 256;
/** A list or object with more JSON than this is parsed outside the guest. */
const LARGE_RESULT_CHARS = 4096;
const GUEST_METHODS = ["wake", "begin", "trace", "resolve", "reject", "tick", "fail"] as const;

/** Addresses inside a heap image, and so the same in every instance made from it. */
interface Handles {
  runtime: number;
  context: number;
  /** Room for a call's arguments, and the script's file name. */
  argv: number;
  fileName: number;
  guest: Record<keyof Guest, number>;
}

export interface Template {
  module: WebAssembly.Module;
  image: HeapImage;
  handles: Handles;
}

/** A value that stays in the guest. */
type Handle = { pointer: number };
type Argument = number | string | Handle;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** One QuickJS in a WebAssembly memory of its own, whose maximum is what enforces the memory limit. */
export class Instance implements Isolate {
  readonly family = "quickjs";
  listener: ScriptListener | undefined;
  /** The last attempt to get more memory was refused. */
  isOutOfMemory = false;
  readonly megabytes: number;
  readonly #memory: WebAssembly.Memory;
  #quickjs!: QuickJS;
  #handles!: Handles;

  private constructor(megabytes: number) {
    this.megabytes = megabytes;
    this.#memory = new WebAssembly.Memory({
      initial: INITIAL_MEGABYTES * PAGES_PER_MEGABYTE,
      maximum: Math.min(Math.max(megabytes, INITIAL_MEGABYTES), MAX_MEGABYTES) * PAGES_PER_MEGABYTE,
    });
    // Out of memory, QuickJS may be unable to make an error and throws `null`, so the refusal is noted here.
    const grow = this.#memory.grow.bind(this.#memory);
    this.#memory.grow = (pages) => {
      this.isOutOfMemory = true;
      const before = grow(pages);
      this.isOutOfMemory = false;
      return before;
    };
  }

  static async createTemplate(module: WebAssembly.Module, prelude: string): Promise<Template> {
    const instance = new Instance(INITIAL_MEGABYTES);
    const quickjs = await instance.#load(module);
    const heapStart = quickjs._malloc(8);
    instance.#boot(prelude);
    return { module, image: new HeapImage(quickjs, heapStart), handles: instance.#handles };
  }

  static async create({ module, image, handles }: Template, megabytes: number): Promise<Instance> {
    const instance = new Instance(megabytes);
    instance.#handles = handles;
    image.copyTo((await instance.#load(module)).HEAPU8);
    return instance;
  }

  /** WebAssembly memory never shrinks, so an instance that grew is not worth keeping. */
  get hasGrown(): boolean {
    return this.#quickjs.HEAPU8.length > INITIAL_MEGABYTES * 1024 * 1024;
  }

  reset({ image }: Template): void {
    image.restore(this.#quickjs.HEAPU8);
  }

  /** Gives `undefined` if the code threw, which the guest has then reported. */
  evaluate(code: string): Handle | undefined {
    const result = this.#evaluate(code, this.#handles.fileName);
    return this.#reportException(result) ? undefined : { pointer: result };
  }

  /** Gives the method's result if it is a number, and reports what it throws. */
  call(method: keyof Guest, ...args: Argument[]): number {
    const { context, guest, argv } = this.#handles;
    const quickjs = this.#quickjs;
    const values = args.map((arg) => (method === "resolve" ? this.#toResult(arg) : this.#toValue(arg)));
    new Uint32Array(quickjs.HEAPU8.buffer, argv, values.length).set(values);
    const result = quickjs._QTS_Call(
      context,
      guest[method],
      quickjs._QTS_GetUndefined(),
      values.length,
      argv,
    );
    const threw = method === "fail" || this.#reportException(result);
    const number = threw ? Number.NaN : quickjs._QTS_GetFloat64(context, result);
    for (const value of [...values, result]) quickjs._QTS_FreeValuePointer(context, value);
    return number;
  }

  /** Runs a batch of promise jobs. Gives `false` if there was none. */
  runJobs(): boolean {
    const { runtime, context, argv } = this.#handles;
    const quickjs = this.#quickjs;
    if (!quickjs._QTS_IsJobPending(runtime)) return false;
    quickjs._QTS_FreeValuePointer(context, quickjs._QTS_ExecutePendingJob(runtime, JOBS_PER_BATCH, argv));
    return true;
  }

  async #load(module: WebAssembly.Module): Promise<QuickJS> {
    const quickjs = await instantiate(module, this.#memory, (time) => this.listener?.offsetAt(time));
    quickjs.callbacks = {
      callFunction: (_asyncify, _context, _self, argc, argv) => this.#receive(argc, argv),
      shouldInterrupt: () => Number(this.listener?.shouldStop() ?? false),
      freeHostRef: () => {},
    };
    this.#quickjs = quickjs;
    return quickjs;
  }

  #boot(prelude: string): void {
    const quickjs = this.#quickjs;
    const runtime = quickjs._QTS_NewRuntime();
    quickjs._QTS_RuntimeSetMaxStackSize(runtime, MAX_STACK_BYTES);
    quickjs._QTS_RuntimeEnableInterruptHandler(runtime);
    const context = quickjs._QTS_NewContext(runtime, 0);
    const guest = {} as Handles["guest"];
    this.#handles = {
      runtime,
      context,
      guest,
      argv: quickjs._malloc(32),
      fileName: this.#write(SCRIPT_FILE),
    };

    const send = quickjs._QTS_NewFunction(context, this.#write("send"), 3, 0, 1);
    quickjs._QTS_SetProp(context, quickjs._QTS_GetGlobalObject(context), this.#toValue("send"), send);
    const exports = this.#evaluate(`(() => {${prelude}\nreturn prelude.guest})()`, this.#write("prelude"));
    const exception = quickjs._QTS_ResolveException(context, exports);
    if (exception) throw new Error(`The sandbox's prelude failed: ${this.#read(exception)}`);
    for (const name of GUEST_METHODS)
      guest[name] = quickjs._QTS_GetProp(context, exports, this.#toValue(name));
  }

  #evaluate(code: string, fileName: number): number {
    const text = this.#write(code);
    const result = this.#quickjs._QTS_Eval(
      this.#handles.context,
      text,
      Buffer.byteLength(code),
      fileName,
      0,
      0,
    );
    this.#quickjs._free(text);
    return result;
  }

  #receive(argc: number, argv: number): number {
    const quickjs = this.#quickjs;
    const argument = (index: number): number => quickjs._QTS_ArgvGetJSValueConstPointer(argv, index);
    const signal = quickjs._QTS_GetFloat64(this.#handles.context, argument(0));
    const reply = this.listener?.receive(
      signal,
      this.#read(argument(1)),
      argc > 2 ? this.#read(argument(2)) : "",
    );
    return reply === undefined ? 0 : this.#toValue(reply);
  }

  #reportException(result: number): boolean {
    const pointer = this.#quickjs._QTS_ResolveException(this.#handles.context, this.#allocated(result));
    if (pointer) this.call("fail", { pointer });
    return pointer !== 0;
  }

  #toValue(argument: Argument): number {
    const { context } = this.#handles;
    if (typeof argument === "object") return argument.pointer;
    if (typeof argument === "number")
      return this.#allocated(this.#quickjs._QTS_NewFloat64(context, argument));
    const text = this.#write(argument);
    const value = this.#quickjs._QTS_NewString(context, text);
    this.#quickjs._free(text);
    return this.#allocated(value);
  }

  #toResult(json: Argument): number {
    const isLarge = typeof json === "string" && json.length > LARGE_RESULT_CHARS && /^[[{]/.test(json);
    if (!isLarge) return this.#toValue(json);
    const { context } = this.#handles;
    const quickjs = this.#quickjs;
    const [head, body] = toBinaryValue(json);
    const size = head.length + body.length;
    const pointer = this.#allocated(quickjs._malloc(size));
    quickjs.HEAPU8.set(head, pointer);
    quickjs.HEAPU8.set(body, pointer + head.length);
    // The buffer takes the memory over, and frees it.
    const buffer = this.#allocated(quickjs._QTS_NewArrayBuffer(context, pointer, size));
    const value = this.#allocated(quickjs._QTS_bjson_decode(context, buffer));
    quickjs._QTS_FreeValuePointer(context, buffer);
    // With memory to spare, only a value that is nested too deeply for the stack can fail.
    if (quickjs._QTS_ResolveException(context, value))
      throw new RangeError("The result is nested too deeply.");
    return value;
  }

  #write(text: string): number {
    const size = Buffer.byteLength(text);
    const pointer = this.#allocated(this.#quickjs._malloc(size + 1));
    const heap = this.#quickjs.HEAPU8;
    encoder.encodeInto(text, heap.subarray(pointer, pointer + size));
    heap[pointer + size] = 0;
    return pointer;
  }

  #read(value: number): string {
    const pointer = this.#allocated(this.#quickjs._QTS_GetString(this.#handles.context, value));
    const heap = this.#quickjs.HEAPU8;
    const text = decoder.decode(heap.subarray(pointer, heap.indexOf(0, pointer)));
    this.#quickjs._QTS_FreeCString(this.#handles.context, pointer);
    return text;
  }

  #allocated(pointer: number): number {
    if (pointer !== 0 && !this.isOutOfMemory) return pointer;
    this.isOutOfMemory = true;
    throw new Error("The instance is out of memory.");
  }
}
