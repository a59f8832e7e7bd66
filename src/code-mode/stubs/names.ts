import { simpleWordsOf } from "../../search/words.ts";
import { bare, type Definitions, notesOf, partsOf, resolve, type Type } from "./type-graph.ts";

/** A type that a function takes or gives, and what to call it. */
export interface Root {
  type: Type;
  label: string;
}

type Words = readonly string[];

const MAX_NAME_WORDS = 5;
const WORD = /^[a-z0-9]{1,20}$/;
/** A generic name such as `$Shape` makes the reader look it up, so it is used only for a type at least this long. */
const MIN_ANONYMOUS_SIZE = 60;
/** A type nested deeper than this is named, which bounds the recursion of the printer and of a compiler. */
const MAX_INLINE_DEPTH = 60;

const ANONYMOUS: Partial<Record<Type["kind"], string>> = { object: "shape", array: "list", union: "choice" };

/** Names the types that contain themselves, and those that are shorter written once than at every use. */
export function nameTypes(roots: readonly Root[], definitions: Definitions, suffix = ""): Map<Type, string> {
  const hints = collectHints(roots, definitions);
  const bodies = new Set(definitions.values());
  const nameCounts = new Map<string, number>();
  const names = new Map<Type, string>();
  const counts = new Map<Type, number>();
  const queue = roots.map(({ type }) => ({ used: type, depth: 0 }));

  for (const { used, depth } of queue) {
    const type = resolve(used, definitions);
    if (names.has(type)) continue;
    const uses = (counts.get(type) ?? 0) + 1;
    counts.set(type, uses);

    const words = wordsFor(type, hints.get(type));
    // Every cycle passes through a definition that has references, so naming those keeps the text finite.
    const mayRecur = type.hasRefs && bodies.has(type);
    const isShared = uses > 1 && (mayRecur || paysOff(type, words, uses));
    const isTooDeep = depth > MAX_INLINE_DEPTH && type.kind !== "atom";
    if (isShared || isTooDeep) {
      const name = typeName(words.length > 0 ? words : [ANONYMOUS[bare(type).kind] ?? "value"]);
      const count = (nameCounts.get(name) ?? 0) + 1;
      nameCounts.set(name, count);
      names.set(type, (count > 1 ? `${name}_${count}` : name) + suffix);
    }
    if (isShared) continue;
    for (const part of partsOf(type)) queue.push({ used: part, depth: isTooDeep ? 0 : depth + 1 });
  }
  return names;
}

function paysOff({ size }: Type, words: Words, uses: number): boolean {
  if (words.length === 0 && size < MIN_ANONYMOUS_SIZE) return false;
  const nameSize = words.join("").length + 6;
  return size * (uses - 1) > nameSize * (uses + 1) + "type =".length;
}

/**
 * Keeps, for each type, the words that fit all its uses. Named after the first, the type of `guild_id` and `channel_id`
 * would tell the reader to pass a guild where a channel is wanted.
 */
function collectHints(roots: readonly Root[], definitions: Definitions): Map<Type, Words> {
  const hints = new Map<Type, Words>();
  const queue = roots.map(({ type, label }) => ({ used: type, place: nameWords(label) }));

  for (const { used, place } of queue) {
    const type = resolve(used, definitions);
    const offered = used.kind === "ref" && used.name ? nameWords(used.name) : place;
    const known = hints.get(type);
    const words = known?.filter((word) => offered.includes(word)) ?? offered;
    if (words.length === known?.length) continue;
    hints.set(type, words);
    for (const [index, part] of partsOf(type).entries()) {
      queue.push({ used: part, place: wordsForPart(type, index, words) });
    }
  }
  return hints;
}

/** Where its uses have no word in common, a short comment such as "Repository name" or "date-time" names a type well. */
function wordsFor(type: Type, hint: Words = []): Words {
  if (hint.length > 0) return hint;
  const words = nameWords(notesOf(type).join(" "));
  return words.length < MAX_NAME_WORDS ? words : [];
}

function wordsForPart(type: Type, index: number, words: Words): Words {
  const field = type.kind === "object" ? type.fields[index] : undefined;
  if (field) return nameWords(field.key);
  const isContainer = type.kind === "object" || type.kind === "array";
  return isContainer && words.length > 0 ? [...words, "item"].slice(-MAX_NAME_WORDS) : words;
}

function nameWords(text: string): Words {
  return simpleWordsOf(text)
    .filter((word) => WORD.test(word))
    .slice(-MAX_NAME_WORDS);
}

/** Names start with `$`, as no global type of JavaScript, the DOM or Node does. */
function typeName(words: Words): string {
  return `$${words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("")}`;
}
