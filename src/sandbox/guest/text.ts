import { ask, define } from "./bridge.ts";

/** Bytes cross to the engine as a string with one character for each. */
const CHUNK = 8192;

export function toBinary(source: ArrayBuffer | ArrayBufferView): string {
  const bytes = ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : new Uint8Array(source);
  let binary = "";
  for (let at = 0; at < bytes.length; at += CHUNK) {
    binary += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + CHUNK));
  }
  return binary;
}

export function fromBinary(binary: string): Uint8Array {
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

class TextEncoder {
  readonly encoding = "utf-8";

  encode(text: unknown = ""): Uint8Array {
    return fromBinary(ask("encodeText", String(text)));
  }
}

class TextDecoder {
  readonly encoding: string;
  readonly #options: TextDecoderOptions;
  /** A stream's bytes so far, and how much text was returned. All are decoded again, as the engine keeps no state. */
  #taken = "";
  #given = 0;

  constructor(label = "utf-8", options: TextDecoderOptions = {}) {
    this.encoding = ask("encodingName", label);
    this.#options = options;
  }

  decode(source?: ArrayBuffer | ArrayBufferView, { stream = false }: TextDecodeOptions = {}): string {
    const [binary, given] = [this.#taken + (source ? toBinary(source) : ""), this.#given];
    [this.#taken, this.#given] = ["", 0];
    const text = ask("decodeText", binary, this.encoding, { ...this.#options, stream });
    if (stream) [this.#taken, this.#given] = [binary, text.length];
    return text.slice(given);
  }
}

export function installText(): void {
  define(globalThis, {
    TextEncoder,
    TextDecoder,
    btoa: (text: unknown): string => ask("btoa", String(text)),
    atob: (text: unknown): string => ask("atob", String(text)),
  });
}
