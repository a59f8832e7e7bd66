import { isFraming, isStopWord, termOf } from "./terms.ts";
import { wordsOf } from "./words.ts";

/** A score for each id. */
export type Scores = Map<string, number>;

/** What ranking needs from an index. */
export interface Matcher {
  /** The documents that have a term, or one like it. */
  match(term: string): Scores;
  /** The documents that have a stop word in their name, or else `anywhere`. */
  matchStopWord(word: string, anywhere: boolean): Scores;
  /** How much of a document's name is among these terms, from 0 to 1. */
  nameShare(id: string, terms: ReadonlySet<string>): number;
}

/** Of a longer query, the start and the end are read: that is where people put the question. */
const MAX_QUERY_CHARS = 2_000;
const MAX_SENTENCES = 16;
const SENTENCE_END = /[.!?;]\s|[\n。！？；]/;

/** The weight of a stop word or a framing word, where any other has 1. */
const LIGHT_WEIGHT = 0.3;
/** What a document gains when the query has every word of its name. */
const NAME_BONUS = 0.3;

export function rank(query: string, matcher: Matcher): Scores {
  const sentences = clip(query)
    .split(SENTENCE_END)
    .map(wordsOf)
    .filter((words) => words.length > 0);
  const words = sentences.flat();
  if (words.every(isStopWord))
    return sum([...new Set(words)].map((word) => matcher.matchStopWord(word, true)));

  const whole = score(words, matcher);
  if (sentences.length === 1) return whole;

  // A request often asks for one thing in each sentence. Scored only as a whole, near misses for its wordiest part would
  // crowd out the best match for the others.
  const top = highest(whole);
  const best: Scores = new Map();
  for (const sentence of sentences.slice(-MAX_SENTENCES)) {
    const scores = score(sentence, matcher);
    // Halfway to making every sentence's best match equal, so that an aside does not count as much as a request.
    const scale = Math.sqrt(top / highest(scores));
    for (const [id, value] of scores) best.set(id, Math.max(best.get(id) ?? 0, value * scale));
  }
  return sum([whole, best]);
}

function score(words: readonly string[], matcher: Matcher): Scores {
  const weights = new Map<string, number>();
  for (const word of words.filter((word) => !isStopWord(word))) {
    const term = termOf(word);
    weights.set(term, Math.max(weights.get(term) ?? 0, isFraming(word) ? LIGHT_WEIGHT : 1));
  }
  const scores: Scores = new Map();
  for (const [term, weight] of weights) {
    for (const [id, value] of matcher.match(term)) scores.set(id, (scores.get(id) ?? 0) + value * weight);
  }
  // Stop words order the documents that were found, and find none themselves.
  for (const word of new Set(words.filter(isStopWord))) {
    for (const [id, value] of matcher.matchStopWord(word, false)) {
      const found = scores.get(id);
      if (found) scores.set(id, found + value * LIGHT_WEIGHT);
    }
  }
  const terms = new Set(words.map(termOf));
  for (const [id, value] of scores) scores.set(id, value * (1 + NAME_BONUS * matcher.nameShare(id, terms)));
  return scores;
}

function clip(query: string): string {
  const half = MAX_QUERY_CHARS / 2;
  return query.length > MAX_QUERY_CHARS ? `${query.slice(0, half)}\n${query.slice(-half)}` : query;
}

function sum(lists: readonly Scores[]): Scores {
  const total: Scores = new Map();
  for (const scores of lists) for (const [id, value] of scores) total.set(id, (total.get(id) ?? 0) + value);
  return total;
}

export function highest(scores: Scores): number {
  let top = 0;
  for (const value of scores.values()) top = Math.max(top, value);
  return top;
}
