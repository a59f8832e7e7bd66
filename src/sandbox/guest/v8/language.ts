import { define } from "../bridge.ts";

/** The newer built-ins that QuickJS has, and that the V8 of Node 20 or 22 lacks. */

type Members = Set<unknown>;
type SetLike = Pick<Members, "size" | "has" | "keys">;
type KeyOf = (item: unknown, index: number) => unknown;

export function defineMissing(target: object, members: Record<string, unknown>): void {
  for (const name of Object.keys(members)) if (!(name in target)) define(target, { [name]: members[name] });
}

function groupBy(items: Iterable<unknown>, keyOf: KeyOf): Map<unknown, unknown[]> {
  const groups = new Map<unknown, unknown[]>();
  let index = 0;
  for (const item of items) {
    const key = keyOf(item, index++);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

function toPropertyKey(key: unknown): PropertyKey {
  return typeof key === "symbol" ? key : `${key}`;
}

function membersOf(other: SetLike): unknown[] {
  if (typeof other?.has !== "function" || typeof other.size !== "number")
    throw new TypeError("The argument must be a Set, or have its size, has and keys.");
  return [...{ [Symbol.iterator]: () => other.keys() }];
}

const setMethods: Record<string, (own: Members, others: Members) => unknown> = {
  union: (own, others) => new Set([...own, ...others]),
  intersection(own, others) {
    // As the language specifies, the order is the smaller set's.
    const [smaller, larger] = own.size <= others.size ? [own, others] : [others, own];
    return new Set([...smaller].filter((member) => larger.has(member)));
  },
  difference: (own, others) => new Set(without(own, others)),
  symmetricDifference: (own, others) => new Set([...without(own, others), ...without(others, own)]),
  isSubsetOf: (own, others) => without(own, others).length === 0,
  isSupersetOf: (own, others) => without(others, own).length === 0,
  isDisjointFrom: (own, others) => without(own, others).length === own.size,
};

function without(members: Members, unwanted: Members): unknown[] {
  return [...members].filter((member) => !unwanted.has(member));
}

const mapMethods = {
  getOrInsert(this: Map<unknown, unknown>, key: unknown, value: unknown): unknown {
    if (!this.has(key)) this.set(key, value);
    return this.get(key);
  },
  getOrInsertComputed(
    this: Map<unknown, unknown>,
    key: unknown,
    compute: (key: unknown) => unknown,
  ): unknown {
    if (!this.has(key)) this.set(key, compute(key));
    return this.get(key);
  },
};

function escapeForRegExp(text: string): string {
  return text.replace(/([$()*+./?[\\\]^{|}])|^[a-z\d]|[\s,\-=<>#&!%:;@~'`"]/gi, (character, isSyntax) => {
    const control = "tnvfr"["\t\n\v\f\r".indexOf(character)];
    if (isSyntax || control) return `\\${control ?? character}`;
    const digits = character.charCodeAt(0).toString(16);
    return digits.length > 2 ? `\\u${digits}` : `\\x${digits}`;
  });
}

export function installLanguage(): void {
  defineMissing(Map, { groupBy });
  defineMissing(Object, {
    groupBy(items: Iterable<unknown>, keyOf: KeyOf): object {
      const groups = groupBy(items, (item, index) => toPropertyKey(keyOf(item, index)));
      return Object.setPrototypeOf(Object.fromEntries(groups), null);
    },
  });
  for (const [name, combine] of Object.entries(setMethods)) {
    defineMissing(Set.prototype, {
      [name](this: Members, other: SetLike): unknown {
        return combine(this, other instanceof Set ? other : new Set(membersOf(other)));
      },
    });
  }
  defineMissing(Map.prototype, mapMethods);
  defineMissing(WeakMap.prototype, mapMethods);
  defineMissing(RegExp, { escape: escapeForRegExp });
  defineMissing(Error, { isError: (value: unknown): boolean => value instanceof Error });
  defineMissing(Promise, {
    try: (work: (...args: unknown[]) => unknown, ...args: unknown[]): Promise<unknown> =>
      new Promise((resolve) => resolve(work(...args))),
    withResolvers(): object {
      let settlers = {};
      const promise = new Promise((resolve, reject) => {
        settlers = { resolve, reject };
      });
      return { promise, ...settlers };
    },
  });
}
