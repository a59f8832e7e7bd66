import { type Definitions, NAME_SIZE, partsOf, type Type } from "./type-graph.ts";

/** A type where it is used, and the word that would best name it there. */
export interface Use {
  type: Type;
  hint: string;
}

/** Roughly the characters that `type Name=` and the first use of the name add. */
const DECLARATION_SIZE = 30;
const MAX_NAME_CHARS = 48;
/** A type nested deeper than this is named, which bounds the recursion of the printer and of a compiler. */
const MAX_INLINE_DEPTH = 60;

/** Follows references to the type that they stand for, which takes the name of the last as its hint. */
export function resolve(use: Use, definitions: Definitions): Use {
  let { type, hint } = use;
  for (let body = definitions.get(type); body && type.kind === "ref"; body = definitions.get(type)) {
    hint = type.name || hint;
    type = body;
  }
  return { type, hint };
}

/** Names the types that contain themselves, and those that are shorter written once than at every use. */
export function nameTypes(roots: readonly Use[], definitions: Definitions): Map<Type, string> {
  const names = new Map<Type, string>();
  const claim = createNamer();
  const seen = new Map<Type, { uses: number; hint: string }>();
  const bodies = new Set(definitions.values());
  const queue = roots.map((use) => ({ use, depth: 0 }));

  for (const { use, depth } of queue) {
    const { type, hint } = resolve(use, definitions);
    if (names.has(type)) continue;
    const tally = seen.get(type) ?? { uses: 0, hint };
    seen.set(type, tally);
    tally.uses++;

    // Every cycle passes through a definition that has references, so naming those keeps the text finite.
    const mayRecur = type.hasRefs && bodies.has(type);
    const saving = (type.size - NAME_SIZE) * (tally.uses - 1) - DECLARATION_SIZE;
    const isShared = tally.uses > 1 && (mayRecur || saving > 0);
    const isTooDeep = depth > MAX_INLINE_DEPTH && type.kind !== "atom";
    if (isShared || isTooDeep) names.set(type, claim(tally.hint));
    if (isShared) continue;
    for (const inner of usesIn(type, hint)) queue.push({ use: inner, depth: isTooDeep ? 0 : depth + 1 });
  }
  return names;
}

function usesIn(type: Type, hint: string): Use[] {
  return partsOf(type).map((part, index) => {
    if (type.kind === "object") return { type: part, hint: type.fields[index]?.key ?? `${hint} value` };
    return { type: part, hint: type.kind === "array" ? `${hint} item` : hint };
  });
}

/** Names start with `$`, as no global type of JavaScript, the DOM or Node does. */
function createNamer(): (hint: string) => string {
  const counts = new Map<string, number>();
  return (hint) => {
    const words = hint.match(/[A-Za-z0-9]+/g) ?? ["Type"];
    const stem = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
    const name = `$${stem.slice(0, MAX_NAME_CHARS)}`;
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return count > 1 ? `${name}_${count}` : name;
  };
}
