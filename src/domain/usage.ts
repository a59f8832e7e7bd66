import type { Journal } from "./journal.ts";
import type { Shape } from "./shape.ts";
import type { Declared } from "./thread.ts";

/** The functions that one successful script called. */
export interface Use {
  /** The search terms of the request that it served. Empty if requests are not remembered. */
  terms: readonly string[];
  functions: readonly string[];
}

/** What a script that was not saved is like, in fingerprints. */
export interface Sketch {
  /** Of the set of functions that it called. */
  functions: string;
  /** Of each field that it reads. */
  fields: string[];
}

/** What scripts have taught about a tenant's tools, as one caller reads and adds to it. */
export interface UsageStore {
  /** The merged shape of each of these functions' results, where one has been seen. */
  shapes(names: readonly string[]): Promise<Map<string, Shape>>;
  /** `shapes` has them at once, before they are written. Nothing is written for a shape that is no news. */
  addShapes(shapes: ReadonlyMap<string, Shape>, journal: Journal): Promise<void>;
  /** The tenant's latest uses. */
  uses(): Promise<Use[]>;
  addUse(use: Use, journal: Journal): Promise<void>;
  /** Gives the tenant's latest earlier sketches that have the same functions. */
  addSketch(sketch: Sketch, journal: Journal): Promise<Sketch[]>;
  declared(threadId: string): Promise<Declared[] | undefined>;
  setDeclared(threadId: string, declared: readonly Declared[]): Promise<void>;
}
