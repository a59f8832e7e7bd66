/**
 * Writes JSON data in the form that QuickJS's `JS_ReadObject` reads. The runtime's own `JSON.parse`, this, and that
 * together take about half the time that QuickJS needs to parse the text.
 *
 * The form is a version byte, a table of the objects' keys, and then the value: a tag, followed by its contents.
 * It belongs to one QuickJS build, which is why that dependency's version is exact.
 */

const VERSION = 5;
const Tag = { null: 1, false: 3, true: 4, int32: 5, float64: 6, string: 7, object: 8, array: 9 } as const;

/** Up to this length, copying a string by hand is quicker than calling into the runtime. */
const SHORT_STRING = 48;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

export function toBinaryValue(json: string): [head: Uint8Array, body: Uint8Array] {
  const body = new Writer(json.length);
  body.value(JSON.parse(json));
  const head = new Writer(256);
  head.count(VERSION);
  head.count(body.keys.size);
  for (const key of body.keys.keys()) head.string(key);
  return [head.bytes, body.bytes];
}

class Writer {
  /** Each key's place in the table, counted from 1. */
  readonly keys = new Map<string, number>();
  #buffer: Buffer;
  #length = 0;

  constructor(expectedBytes: number) {
    this.#buffer = Buffer.allocUnsafe(expectedBytes);
  }

  get bytes(): Uint8Array {
    return this.#buffer.subarray(0, this.#length);
  }

  value(value: unknown): void {
    if (typeof value === "string") {
      this.count(Tag.string);
      this.string(value);
    } else if (typeof value === "number") this.#number(value);
    else if (typeof value === "boolean") this.count(value ? Tag.true : Tag.false);
    else if (value === null) this.count(Tag.null);
    else if (Array.isArray(value)) {
      this.count(Tag.array);
      this.count(value.length);
      for (const item of value) this.value(item);
    } else this.#object(value as Record<string, unknown>);
  }

  /** An unsigned 32-bit number, seven bits to a byte (LEB128). */
  count(number: number): void {
    this.#makeRoom(5);
    let rest = number >>> 0;
    for (; rest >= 0x80; rest >>>= 7) this.#buffer[this.#length++] = rest | 0x80;
    this.#buffer[this.#length++] = rest;
  }

  /** The length's lowest bit says whether each character takes one byte or two. */
  string(text: string): void {
    const isWide = BEYOND_LATIN1.test(text);
    this.count(text.length * 2 + Number(isWide));
    this.#makeRoom(text.length * (isWide ? 2 : 1));
    if (isWide || text.length > SHORT_STRING)
      this.#length += this.#buffer.write(text, this.#length, isWide ? "utf16le" : "latin1");
    else for (let at = 0; at < text.length; at++) this.#buffer[this.#length++] = text.charCodeAt(at);
  }

  #number(number: number): void {
    if (Object.is(number, number | 0)) {
      this.count(Tag.int32);
      // The sign goes in the lowest bit.
      this.count((number << 1) ^ (number >> 31));
    } else {
      this.count(Tag.float64);
      this.#makeRoom(8);
      this.#length = this.#buffer.writeDoubleLE(number, this.#length);
    }
  }

  #object(object: Record<string, unknown>): void {
    const keys = Object.keys(object);
    this.count(Tag.object);
    this.count(keys.length);
    for (const key of keys) {
      if (!this.keys.has(key)) this.keys.set(key, this.keys.size + 1);
      // An even number refers to the table.
      this.count((this.keys.get(key) as number) * 2);
      this.value(object[key]);
    }
  }

  #makeRoom(bytes: number): void {
    const needed = this.#length + bytes;
    if (needed > this.#buffer.length) this.#buffer = Buffer.concat([this.bytes], needed * 2);
  }
}
