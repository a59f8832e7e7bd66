import { define } from "../bridge.ts";
import { defineMissing } from "./language.ts";

/** `Iterator` and its helpers, which the V8 of Node 20 lacks. */

type Items = Iterable<unknown>;
type Visit = (item: unknown, index: number) => unknown;

const helpers = {
  *map(this: Items, change: Visit): Items {
    let index = 0;
    for (const item of this) yield change(item, index++);
  },
  *filter(this: Items, keeps: Visit): Items {
    let index = 0;
    for (const item of this) if (keeps(item, index++)) yield item;
  },
  *flatMap(this: Items, expand: Visit): Items {
    for (const items of helpers.map.call(this, expand)) yield* items as Items;
  },
  *take(this: Items, count: number): Items {
    let left = count;
    if (left < 1) return;
    for (const item of this) {
      yield item;
      if (--left < 1) return;
    }
  },
  drop(this: Items, count: number): Items {
    return helpers.filter.call(this, (_item, index) => index + 1 > count);
  },
  toArray(this: Items): unknown[] {
    return [...this];
  },
  forEach(this: Items, visit: Visit): void {
    let index = 0;
    for (const item of this) visit(item, index++);
  },
  reduce(
    this: Items,
    combine: (total: unknown, item: unknown, index: number) => unknown,
    ...start: unknown[]
  ): unknown {
    let [total] = start;
    let index = 0;
    for (const item of this) {
      total = index === 0 && start.length === 0 ? item : combine(total, item, index);
      index++;
    }
    if (index + start.length === 0) throw new TypeError("Reduce of an empty iterator with no initial value");
    return total;
  },
  find(this: Items, fits: Visit): unknown {
    const [found] = helpers.filter.call(this, fits);
    return found;
  },
  some(this: Items, fits: Visit): boolean {
    for (const _found of helpers.filter.call(this, fits)) return true;
    return false;
  },
  every(this: Items, fits: Visit): boolean {
    return !helpers.some.call(this, (item, index) => !fits(item, index));
  },
};

export function installIterators(): void {
  if ("Iterator" in globalThis) return;
  const prototype = Object.getPrototypeOf(Object.getPrototypeOf([].values()));
  // A class cannot be given a prototype that exists already.
  function Iterator(): void {}
  Iterator.prototype = prototype;
  define(Iterator, {
    *from(source: Items | globalThis.Iterator<unknown>): Items {
      yield* Symbol.iterator in Object(source)
        ? (source as Items)
        : ({ [Symbol.iterator]: () => source } as Items);
    },
  });
  defineMissing(prototype, helpers);
  define(globalThis, { Iterator });
}
