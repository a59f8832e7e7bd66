import { define } from "./bridge.ts";

let seed = "";
let generate: (() => number) | undefined;

export function setSeed(hex: string): void {
  seed = hex;
}

/** SFC32. Journals depend on this exact sequence: changing it needs a new journal format. */
function createGenerator(): () => number {
  const word = (index: number): number => Number.parseInt(seed.slice(index * 8, index * 8 + 8), 16) | 0;
  let [a, b, c, counter] = [word(0), word(1), word(2), word(3)];
  const next = (): number => {
    const output = (a + b + counter) | 0;
    counter = (counter + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + output) | 0;
    return output >>> 0;
  };
  for (let round = 0; round < 12; round++) next();
  return next;
}

function nextWord(): number {
  generate ??= createGenerator();
  return generate();
}

export function installRandom(): void {
  define(Math, { random: (): number => ((nextWord() >>> 5) * 2 ** 26 + (nextWord() >>> 6)) / 2 ** 53 });
  define(globalThis, {
    crypto: {
      randomUUID: (): string =>
        "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (digit) =>
          (digit === "x" ? nextWord() & 15 : (nextWord() & 3) | 8).toString(16),
        ),
      getRandomValues(array: ArrayBufferView): ArrayBufferView {
        const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
        for (let index = 0; index < bytes.length; index++) bytes[index] = nextWord();
        return array;
      },
    },
  });
}
