import { type QuickJS, STACK_BYTES } from "./quickjs.ts";

/** QuickJS turns deeper recursion into an error that the script can be told about. */
export const MAX_STACK_BYTES = 256 * 1024;
/** The check happens on entering a function, so the last few frames reach a little further. */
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

  /** Enough for memory that no script has used. */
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
