// Tells when a request is so like those that one skill has served that no model need be asked.

import { isObject } from "../../core/json.ts";
import type { SkillIndexEntry } from "../../domain/skill.ts";
import { schemaText } from "../../search/index.ts";
import { isFraming, isStopWord, termOf } from "../../search/terms.ts";
import { simpleWordsOf } from "../../search/words.ts";

/** A search hit, with the requests that it has served. */
export interface Served extends Pick<SkillIndexEntry, "name" | "description" | "usageHints" | "inputSchema"> {
  requests: readonly string[];
}

/** An id, a number, an address or a path: a word that is one of the request's values, and says nothing of its kind. */
const VALUE = /(?<!\S)\S*(?:\d|\w[@/]\w)\S*/g;
/** One shared word, such as "order", says too little. */
const MIN_TERMS = 2;
/** A longer request is unlikely to ask for one thing. */
const MAX_REQUEST_CHARS = 1000;

/**
 * How much of the request the best hit accounts for, from 0 to 1. It is 0 if that skill has served nothing yet, or if another
 * hit accounts for as much.
 */
export function resemblance(request: string, [best, ...others]: readonly Served[]): number {
  if (!best || best.requests.length === 0 || request.length > MAX_REQUEST_CHARS) return 0;
  const terms = [...termsOf(request)];
  const countKnown = (skill: Served): number => {
    const { name, description, usageHints, inputSchema, requests } = skill;
    const known = termsOf(
      [name, description, ...usageHints, schemaText(inputSchema), ...requests].join("\n"),
    );
    return terms.filter((term) => known.has(term)).length;
  };
  const known = countKnown(best);
  if (known === 0 || others.some((other) => countKnown(other) >= known)) return 0;

  // Each input that no id or number fills may be one of the unknown words, such as a city.
  const { properties } = best.inputSchema;
  const freeInputs = Math.max(
    0,
    Object.keys(isObject(properties) ? properties : {}).length - (request.match(VALUE)?.length ?? 0),
  );
  if (best.requests.some((served) => differBy(served, request) <= freeInputs)) return 1;
  if (known < MIN_TERMS) return 0;
  const excused = Math.min(freeInputs, known - 1);
  return known / Math.max(known, terms.length - excused);
}

/** How many words would have to be replaced to turn one sentence into the other, apart from their ids and numbers. */
function differBy(a: string, b: string): number {
  const [first = [], second = []] = [a, b].map((text) => simpleWordsOf(text.replace(VALUE, " ")));
  const missing = (from: string[], to: string[]): number => from.filter((word) => !to.includes(word)).length;
  return Math.max(missing(first, second), missing(second, first));
}

function termsOf(text: string): Set<string> {
  const words = simpleWordsOf(text.replace(VALUE, " "));
  return new Set(words.filter((word) => !isStopWord(word) && !isFraming(word)).map(termOf));
}
