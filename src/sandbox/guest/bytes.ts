import type { Base64Options, Decoded } from "../engine/bytes.ts";
import { ask, define } from "./bridge.ts";
import { fromBinary, toBinary } from "./text.ts";

/** Base64, hex and digests. Each depends only on its arguments, so a replay needs no record of it. */

type Options = Partial<Base64Options & { omitPadding: boolean }>;
type Decode = (text: string, maxBytes: number, options?: Options) => Decoded;

/** The first of the values is the default. */
function choose<Value>(name: string, given: unknown, ...values: [Value, ...Value[]]): Value {
  if (given === undefined) return values[0];
  if (values.includes(given as Value)) return given as Value;
  throw new TypeError(`${name} must be one of ${values.join(", ")}.`);
}

function alphabetOf(options: Options): Base64Options["alphabet"] {
  return choose("alphabet", options.alphabet, "base64", "base64url");
}

const decodeHex: Decode = (text, maxBytes) => ask("fromHex", text, maxBytes);

const decodeBase64: Decode = (text, maxBytes, options = {}) =>
  ask("fromBase64", text, maxBytes, {
    alphabet: alphabetOf(options),
    lastChunkHandling: choose(
      "lastChunkHandling",
      options.lastChunkHandling,
      "loose",
      "strict",
      "stop-before-partial",
    ),
  });

/** Defines `Uint8Array.from<format>` and `setFrom<format>`. */
function defineDecoders(format: string, decode: Decode): void {
  function checked(text: unknown): string {
    if (typeof text === "string") return text;
    throw new TypeError(`${format} must be given as a string.`);
  }
  define(Uint8Array, {
    [`from${format}`](text: unknown, options?: Options): Uint8Array {
      const { binary, error } = decode(checked(text), Number.MAX_SAFE_INTEGER, options);
      if (error) throw new SyntaxError(error);
      return fromBinary(binary);
    },
  });
  define(Uint8Array.prototype, {
    [`setFrom${format}`](this: Uint8Array, text: unknown, options?: Options): object {
      const { binary, read, error } = decode(checked(text), this.length, options);
      this.set(fromBinary(binary));
      if (error) throw new SyntaxError(error);
      return { read, written: binary.length };
    },
  });
}

/** Settles within the script's turn, so the order in which promises resolve is the same in a replay. */
async function digest(algorithm: string | { name: string }, data: unknown): Promise<ArrayBufferLike> {
  const name = String(typeof algorithm === "string" ? algorithm : algorithm?.name);
  if (!/^SHA-(1|256|384|512)$/i.test(name)) {
    const message = `crypto.subtle.digest has SHA-1, SHA-256, SHA-384 and SHA-512, but not ${name}.`;
    throw Object.assign(new Error(message), { name: "NotSupportedError" });
  }
  if (!(data instanceof ArrayBuffer || ArrayBuffer.isView(data)))
    throw new TypeError("crypto.subtle.digest takes bytes. For text, pass new TextEncoder().encode(text).");
  return fromBinary(ask("digest", name.replace("-", "").toLowerCase(), toBinary(data))).buffer;
}

/** Needs `crypto`, which `installRandom` defines. */
export function installBytes(): void {
  defineDecoders("Base64", decodeBase64);
  defineDecoders("Hex", decodeHex);
  define(Uint8Array.prototype, {
    toHex(this: Uint8Array): string {
      return ask("toHex", toBinary(this));
    },
    toBase64(this: Uint8Array, options: Options = {}): string {
      return ask("toBase64", toBinary(this), alphabetOf(options), Boolean(options.omitPadding));
    },
  });
  define(crypto, { subtle: { digest } });
}
