import variant from "@jitl/quickjs-wasmfile-release-sync";

/**
 * QuickJS's C interface, as the WebAssembly build exports it. The usual wrapper is left out because it tracks
 * handles on the JavaScript side, which would go stale each time a heap image is restored.
 */
export interface QuickJS {
  HEAPU8: Uint8Array;
  callbacks: {
    callFunction(asyncify: unknown, context: number, self: number, argc: number, argv: number): number;
    shouldInterrupt(): number;
    freeHostRef(): void;
  };
  _malloc(bytes: number): number;
  _free(pointer: number): void;
  _QTS_NewRuntime(): number;
  _QTS_RuntimeSetMaxStackSize(runtime: number, bytes: number): void;
  _QTS_RuntimeEnableInterruptHandler(runtime: number): void;
  _QTS_IsJobPending(runtime: number): number;
  _QTS_ExecutePendingJob(runtime: number, most: number, lastContext: number): number;
  _QTS_NewContext(runtime: number, intrinsics: number): number;
  _QTS_GetGlobalObject(context: number): number;
  _QTS_GetUndefined(): number;
  _QTS_NewFunction(context: number, name: number, length: number, isConstructor: number, id: number): number;
  _QTS_NewString(context: number, text: number): number;
  _QTS_NewFloat64(context: number, value: number): number;
  _QTS_NewArrayBuffer(context: number, bytes: number, length: number): number;
  _QTS_bjson_decode(context: number, buffer: number): number;
  _QTS_GetString(context: number, value: number): number;
  _QTS_GetFloat64(context: number, value: number): number;
  _QTS_GetProp(context: number, object: number, key: number): number;
  _QTS_SetProp(context: number, object: number, key: number, value: number): void;
  _QTS_ArgvGetJSValueConstPointer(argv: number, index: number): number;
  _QTS_Call(context: number, callee: number, self: number, argc: number, argv: number): number;
  _QTS_Eval(
    context: number,
    code: number,
    length: number,
    file: number,
    detectModule: number,
    flags: number,
  ): number;
  _QTS_ResolveException(context: number, value: number): number;
  _QTS_FreeValuePointer(context: number, value: number): void;
  _QTS_FreeCString(context: number, text: number): void;
}

/** Fixed when the module was built: static data, then the stack, which grows down, then the heap. */
const STACK_BYTES = 5 * 1024 * 1024;
export const INITIAL_MEGABYTES = 16;

type Loader = (options: object) => Promise<QuickJS>;
const { importModuleLoader } = variant as unknown as { importModuleLoader(): Promise<Loader> };
let loader: Loader | undefined;

/** The minutes by which local time is ahead of UTC at a moment. `undefined` leaves that to the process's own zone. */
type OffsetAt = (time: number) => number | undefined;

export async function instantiate(
  module: WebAssembly.Module,
  wasmMemory: WebAssembly.Memory,
  offsetAt: OffsetAt,
): Promise<QuickJS> {
  loader ??= await importModuleLoader();
  const silent = (): void => {};
  return loader({
    wasmMemory,
    print: silent,
    printErr: silent,
    instantiateWasm: (imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void): void => {
      replaceLocalTime(imports, wasmMemory, offsetAt);
      done(new WebAssembly.Instance(module, imports));
    },
  });
}

/** Where C's `struct tm` has `tm_gmtoff`, the only field that QuickJS reads. */
const GMT_OFFSET_FIELD = 36;
type LocalTime = (seconds: bigint, tm: number) => void;
let localTimeName: string | undefined;

/** QuickJS learns all that it knows of the zone from one import, Emscripten's `_localtime_js`. */
function replaceLocalTime(
  imports: WebAssembly.Imports,
  memory: WebAssembly.Memory,
  offsetAt: OffsetAt,
): void {
  const [functions = {}] = Object.values(imports);
  // The build shortens the names of its imports, so this one is known by what it does.
  localTimeName ??= Object.keys(functions).find((name) => String(functions[name]).includes(".getSeconds()"));
  if (!localTimeName) throw new Error("This QuickJS build gets local time in an unexpected way.");
  const inOwnZone = functions[localTimeName] as LocalTime;
  functions[localTimeName] = (seconds: bigint, tm: number): void => {
    const offset = offsetAt(Number(seconds) * 1000);
    if (offset === undefined) inOwnZone(seconds, tm);
    else new DataView(memory.buffer).setInt32(tm + GMT_OFFSET_FIELD, offset * 60, true);
  };
}

/** QuickJS turns deeper recursion into an error that the script can be told about. */
export const MAX_STACK_BYTES = 256 * 1024;
/** QuickJS checks the stack on entering a function, so the last few frames can pass the limit a little. */
const USED_STACK_BYTES = MAX_STACK_BYTES + 64 * 1024;
const MAX_IMAGE_BYTES = 512 * 1024;
const PROBE_BYTES = 1024 * 1024;

/** The memory of an engine that has run the prelude. Restoring it is how each script gets a fresh context. */
export class HeapImage {
  readonly #statics: Uint8Array;
  readonly #heap: Uint8Array;
  readonly #heapStart: number;
  readonly #breakAddress: number;

  /** `heapStart` is the address of the first allocation ever made. */
  constructor(quickjs: QuickJS, heapStart: number) {
    this.#heapStart = heapStart & ~15;
    this.#statics = quickjs.HEAPU8.slice(0, heapStart - STACK_BYTES);
    // Taken first, since finding where the heap ends changes it.
    const heap = quickjs.HEAPU8.slice(this.#heapStart, this.#heapStart + MAX_IMAGE_BYTES);
    this.#breakAddress = findBreakAddress(quickjs, this.#statics.length);
    const size = readWord(this.#statics, this.#breakAddress) - this.#heapStart;
    if (size <= 0 || size > heap.length) throw unexpectedLayout();
    this.#heap = heap.subarray(0, size);
  }

  /** Leaves nothing of the last script, not even in freed memory. */
  restore(memory: Uint8Array): void {
    const dirtyEnd = readWord(memory, this.#breakAddress);
    memory.fill(0, this.#heapStart - USED_STACK_BYTES, this.#heapStart);
    memory.fill(0, this.#heapStart + this.#heap.length, dirtyEnd);
    this.copyTo(memory);
  }

  /** Writes the image without clearing anything, which is enough for memory that no script has used. */
  copyTo(memory: Uint8Array): void {
    memory.set(this.#statics);
    memory.set(this.#heap, this.#heapStart);
  }
}

/** The build does not export where `sbrk` keeps the heap's end: it is the static word just past a new block. */
function findBreakAddress(quickjs: QuickJS, staticBytes: number): number {
  const blockEnd = quickjs._malloc(PROBE_BYTES) + PROBE_BYTES;
  const words = new Uint32Array(quickjs.HEAPU8.buffer, 0, staticBytes >>> 2);
  const before = words.slice();
  const nextEnd = quickjs._malloc(PROBE_BYTES) + PROBE_BYTES;
  const justPast = (word: number, end: number): boolean => word > end + 16 && word <= end + 128 * 1024;
  const isBreak = (word: number, index: number): boolean =>
    justPast(word, nextEnd) && justPast(before[index] as number, blockEnd);
  const index = words.findIndex(isBreak);
  if (index < 0 || index !== words.findLastIndex(isBreak)) throw unexpectedLayout();
  return index * 4;
}

function readWord(memory: Uint8Array, address: number): number {
  return new DataView(memory.buffer).getUint32(address, true);
}

function unexpectedLayout(): Error {
  return new Error("This QuickJS build lays out its memory in an unexpected way.");
}
