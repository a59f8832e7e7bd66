/**
 * Moves a large document between threads in pieces. `postMessage` alone would rebuild it in one go, and hold the
 * receiver for longer than parsing it does. Parts that are shared, and cycles, stay so.
 */

import { deserialize, serialize } from "node:v8";
import { STEP_ITEMS, type Steps } from "../../search/steps.ts";

/** Each piece lists some of the objects and arrays. One that is inside another is written there as `[its number]`. */
export type Packed = Uint8Array[];

type Container = Record<string, unknown>;

export function* pack(root: unknown): Steps<Packed> {
  const numbers = new Map<Container, number>([[{ root }, 0]]);
  const pieces: Packed = [];
  let piece: Container[] = [];
  for (const [container, number] of numbers) {
    const copy = (Array.isArray(container) ? [...container] : { ...container }) as Container;
    for (const key of Object.keys(copy)) {
      const inner = copy[key];
      if (!isContainer(inner)) continue;
      if (!numbers.has(inner)) numbers.set(inner, numbers.size);
      copy[key] = [numbers.get(inner)];
    }
    if (piece.push(copy) < STEP_ITEMS && number < numbers.size - 1) continue;
    // Copied, since the buffer that a runtime serializes into may not be transferable.
    pieces.push(new Uint8Array(serialize(piece)));
    piece = [];
    yield;
  }
  return pieces;
}

export function* unpack(pieces: Packed): Steps<unknown> {
  const containers: Container[] = [];
  for (const piece of pieces) {
    containers.push(...deserialize(piece));
    yield;
  }
  for (const [number, container] of containers.entries()) {
    for (const key of Object.keys(container)) {
      const inner = container[key];
      if (Array.isArray(inner)) container[key] = containers[inner[0]];
    }
    if (number % STEP_ITEMS === 0) yield;
  }
  return containers[0]?.root;
}

/** The transfer list for `postMessage`, which would otherwise copy all the bytes. */
export function buffersOf(pieces: readonly Uint8Array[]): ArrayBuffer[] {
  return pieces.map(({ buffer }) => buffer as ArrayBuffer);
}

/** A date or a set, which YAML's tags can make, travels whole. */
function isContainer(value: unknown): value is Container {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || Object.prototype.toString.call(value) === "[object Object]";
}
