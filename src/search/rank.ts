import type { Visit } from "./postings.ts";
import { STEP_ITEMS, type Steps } from "./steps.ts";
import { isFraming, isStopWord, termOf } from "./terms.ts";
import { wordsOf } from "./words.ts";

/** A score for each slot, which is 0 where nothing was found. */
export type Scores = Float64Array;

/** What ranking needs from an index. */
export interface Matcher {
  /** Every document's slot is below this. */
  slots: number;
  /** Visits the documents that have a term, or one like it. */
  match(term: string, visit: Visit): Steps;
  /** Visits the documents that have a stop word in their name, or else `anywhere`. */
  matchStopWord(word: string, anywhere: boolean, visit: Visit): Steps;
  /** How much of a document's name is among these terms, from 0 to 1. */
  nameShare(slot: number, terms: ReadonlySet<string>): number;
}

/** Of a longer query, the start and the end are read: that is where people put the question. */
const MAX_QUERY_CHARS = 2_000;
const MAX_SENTENCES = 16;
const SENTENCE_END = /[.!?;]\s|[\n。！？；]/;

/** The weight of a stop word or a framing word, where any other has 1. */
const LIGHT_WEIGHT = 0.3;
/** What a document gains when the query has every word of its name. */
const NAME_BONUS = 0.3;

export function* rank(query: string, matcher: Matcher): Steps<Scores> {
  const sentences = clip(query)
    .split(SENTENCE_END)
    .map(wordsOf)
    .filter((words) => words.length > 0);
  const words = sentences.flat();
  const whole = new Float64Array(matcher.slots);
  if (words.every(isStopWord)) {
    for (const word of new Set(words)) yield* matcher.matchStopWord(word, true, addTo(whole));
    return whole;
  }

  const top = yield* score(words, matcher, whole);
  if (sentences.length === 1) return whole;

  // A request often asks for one thing in each sentence. Scored only as a whole, near misses for its wordiest part would
  // crowd out the best match for the others.
  const best = new Float64Array(matcher.slots);
  const scores = new Float64Array(matcher.slots);
  for (const sentence of sentences.slice(-MAX_SENTENCES)) {
    // Halfway to making every sentence's best match equal, so that an aside does not count as much as a request.
    const scale = Math.sqrt(top / (yield* score(sentence, matcher, scores.fill(0))));
    yield* eachFound(scores, (slot, value) => {
      best[slot] = Math.max(best[slot] ?? 0, value * scale);
    });
  }
  yield* eachFound(best, addTo(whole));
  return whole;
}

/** Fills in `scores`, and gives the highest. */
function* score(words: readonly string[], matcher: Matcher, scores: Scores): Steps<number> {
  const weights = new Map<string, number>();
  for (const word of words.filter((word) => !isStopWord(word))) {
    const term = termOf(word);
    weights.set(term, Math.max(weights.get(term) ?? 0, isFraming(word) ? LIGHT_WEIGHT : 1));
  }
  for (const [term, weight] of weights) yield* matcher.match(term, addTo(scores, weight));
  // Stop words order the documents that were found, and find none themselves.
  const addLightly = addTo(scores, LIGHT_WEIGHT);
  for (const word of new Set(words.filter(isStopWord))) {
    yield* matcher.matchStopWord(word, false, (slot, value) => {
      if (scores[slot]) addLightly(slot, value);
    });
  }
  const terms = new Set(words.map(termOf));
  let top = 0;
  yield* eachFound(scores, (slot, value) => {
    const total = value * (1 + NAME_BONUS * matcher.nameShare(slot, terms));
    scores[slot] = total;
    top = Math.max(top, total);
  });
  return top;
}

function clip(query: string): string {
  const half = MAX_QUERY_CHARS / 2;
  return query.length > MAX_QUERY_CHARS ? `${query.slice(0, half)}\n${query.slice(-half)}` : query;
}

function addTo(scores: Scores, weight = 1): Visit {
  return (slot, value) => {
    scores[slot] = (scores[slot] ?? 0) + value * weight;
  };
}

export function* eachFound(scores: Scores, visit: Visit): Steps {
  for (let start = 0; start < scores.length; start += STEP_ITEMS) {
    const end = Math.min(start + STEP_ITEMS, scores.length);
    for (let slot = start; slot < end; slot++) {
      const value = scores[slot] ?? 0;
      if (value > 0) visit(slot, value);
    }
    yield;
  }
}
