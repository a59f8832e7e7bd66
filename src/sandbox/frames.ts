import type { Packet } from "./protocol.ts";

/** A frame is its length in four bytes, then one line of JSON for the message and one for each value. */
const HEADER_BYTES = 4;
/** About the longest string that a runtime can hold. */
const MAX_FRAME_BYTES = 500 * 1024 * 1024;

export function encodeFrame({ message, values }: Packet<unknown>): Buffer {
  const lines = [JSON.stringify(message), ...values];
  const size = lines.reduce((sum, line) => sum + Buffer.byteLength(line) + 1, 0);
  const frame = Buffer.allocUnsafe(HEADER_BYTES + size);
  let offset = frame.writeUInt32LE(size);
  for (const line of lines) {
    offset += frame.write(line, offset);
    frame[offset++] = 0x0a;
  }
  return frame;
}

/** Gathers chunks into packets. It keeps no reference to a chunk, so the caller may reuse its buffer. */
export class FrameReader {
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #part: Buffer = this.#header;
  #filled = 0;

  read(chunk: Buffer): Packet<unknown>[] {
    const packets: Packet<unknown>[] = [];
    for (let offset = 0; offset < chunk.length; ) {
      const copied = chunk.copy(this.#part, this.#filled, offset);
      offset += copied;
      this.#filled += copied;
      if (this.#filled < this.#part.length) break;

      this.#filled = 0;
      if (this.#part === this.#header) {
        const size = this.#header.readUInt32LE();
        if (size === 0 || size > MAX_FRAME_BYTES)
          throw new RangeError(`A frame claims to hold ${size} bytes.`);
        this.#part = Buffer.allocUnsafe(size);
      } else {
        const [head = "", ...values] = this.#part.toString("utf8", 0, this.#part.length - 1).split("\n");
        this.#part = this.#header;
        packets.push({ message: JSON.parse(head), values });
      }
    }
    return packets;
  }
}
