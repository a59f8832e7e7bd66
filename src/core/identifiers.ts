import { createHash } from "node:crypto";

export interface Naming {
  name: string;
  /** Tells an item from every other, even one of the same name. */
  key: string;
}

/**
 * Gives each item a distinct identifier, whatever order they come in. A name that is one already is kept; another
 * has its odd characters replaced, and a hash of its key added if it would then clash.
 */
export function byIdentifier<Item>(
  items: readonly Item[],
  namingOf: (item: Item) => Naming,
): Map<string, Item> {
  const named = items.map((item) => {
    const { name, key } = namingOf(item);
    return { item, name, key, identifier: toIdentifier(name) };
  });
  const nameUses = count(named.map(({ name }) => name));
  const uses = count(named.map(({ identifier }) => identifier));

  return new Map(
    named.map(({ item, name, key, identifier }) => {
      if ((identifier === name ? nameUses : uses).get(identifier) === 1) return [identifier, item];
      return [`${identifier}_${shortHash(key)}`, item];
    }),
  );
}

export function toIdentifier(name: string): string {
  return name.replace(/[^\p{ID_Continue}$]/gu, "_").replace(/^(?![\p{ID_Start}_$])/u, "_");
}

export function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}

function count(names: readonly string[]): Map<string, number> {
  const uses = new Map<string, number>();
  for (const name of names) uses.set(name, (uses.get(name) ?? 0) + 1);
  return uses;
}
