import { bestOf, type SearchHit } from "./hits.ts";
import { type Counts, type Listing, Postings, type Visit } from "./postings.ts";
import { eachFound, type Matcher, rank } from "./rank.ts";
import { runAtOnce, type Steps } from "./steps.ts";
import { isStopWord, termOf } from "./terms.ts";
import { simpleWordsOf, wordsOf } from "./words.ts";

export type { SearchHit } from "./hits.ts";
export { schemaText } from "./schema-text.ts";

export interface SearchDoc {
  name: string;
  description: string;
  hints?: readonly string[] | undefined;
  /** The words of its input schema, from `schemaText`. */
  parameters?: string | undefined;
  /** Earlier requests for which it was the right choice. */
  requests?: readonly string[] | undefined;
}

/** A document as it is indexed. */
interface Entry {
  listing: Listing;
  id: string;
  name: string;
  nameTerms: readonly string[];
}

const MAX_NAME_CHARS = 200;
const MAX_TEXT_CHARS = 4_000;
const MAX_REQUEST_CHARS = 500;
const MAX_REQUESTS = 50;

/** How many times a word counts, by where it stands. */
const WEIGHTS = { name: 6, description: 2, detail: 1 };

/**
 * All text goes into one field. With a field for each part, MiniSearch would judge a word's rarity in each alone, and
 * add up a full score for every part that repeats it.
 */
function countTerms(name: string, doc: SearchDoc): Counts {
  const { description, hints = [], parameters = "", requests = [] } = doc;
  const terms = new Map<string, number>();
  const stopWords = new Map<string, number>();
  function read(text: string, weight: number): void {
    for (const word of wordsOf(text.slice(0, MAX_TEXT_CHARS))) {
      if (isStopWord(word)) count(stopWords, word, 1);
      else count(terms, termOf(word), weight);
    }
  }

  // Stop words count in a name: `sign_in` is not `sign_out`.
  for (const word of wordsOf(name)) count(terms, termOf(word), WEIGHTS.name);
  read(description, WEIGHTS.description);
  read(hints.join("\n"), WEIGHTS.description);
  read(parameters, WEIGHTS.detail);
  for (const request of requests.slice(-MAX_REQUESTS))
    read(request.slice(0, MAX_REQUEST_CHARS), WEIGHTS.detail);
  return { terms, stopWords };
}

function count(counts: Map<string, number>, term: string, weight: number): void {
  counts.set(term, (counts.get(term) ?? 0) + weight);
}

export interface SearchOptions {
  /** @default 10 */
  limit?: number | undefined;
  /** Applied before the limit. */
  filter?: ((id: string) => boolean) | undefined;
}

export interface SearchIndex {
  /** Adds a document, or replaces the one with this id. */
  set(id: string, doc: SearchDoc): void;
  delete(id: string): boolean;
  /** Best first; equal scores in the order of their ids. A query without words finds nothing. */
  search(query: string, options?: SearchOptions): SearchHit[];
  /** Every hit, in no order, for an index too large to search at once. It must not change until the steps are done. */
  find(query: string, filter?: SearchOptions["filter"]): Steps<SearchHit[]>;
}

/** Plain BM25, with `k` scaled to our weights. */
const BM25 = { k: 1.5 * WEIGHTS.description, b: 0.6 };

/** Words that start with the same letters are often related in a way that the stemmer missed: "analysis" and "analyze". */
const ROOT_CHARS = 5;
/** What a word that is only like the query's is worth. */
const NEAR_WEIGHT = 0.3;
/** A term in more documents than this needs no help from near words, and is the costliest to expand. */
const COMMON_TERM_DOCS = 100;

export function createSearchIndex(): SearchIndex {
  const postings = new Postings(BM25);
  const entries = new Map<string, Entry>();
  const bySlot: (Entry | undefined)[] = [];
  const freeSlots: number[] = [];

  function remove(id: string): boolean {
    const entry = entries.get(id);
    if (!entry) return false;
    postings.remove(entry.listing);
    bySlot[entry.listing.slot] = undefined;
    freeSlots.push(entry.listing.slot);
    return entries.delete(id);
  }

  function* find(query: string, filter?: SearchOptions["filter"]): Steps<SearchHit[]> {
    const name = query.trim();
    const hits: SearchHit[] = [];
    const named: SearchHit[] = [];
    let top = 0;
    const scores = yield* rank(query, createMatcher(postings, bySlot, filter));
    yield* eachFound(scores, (slot, score) => {
      const entry = bySlot[slot] as Entry;
      const hit = { id: entry.id, score };
      hits.push(hit);
      if (entry.name === name) named.push(hit);
      top = Math.max(top, score);
    });
    // Whoever asks for an exact name wants that document first, by a lead that `byStanding` does not overturn.
    for (const hit of named) hit.score += 2 * top;
    return hits;
  }

  return {
    delete: remove,
    set(id, doc): void {
      remove(id);
      const name = doc.name.slice(0, MAX_NAME_CHARS);
      const listing = postings.add(freeSlots.pop() ?? bySlot.length, countTerms(name, doc));
      const entry = { id, name, nameTerms: simpleWordsOf(name).map(termOf), listing };
      entries.set(id, entry);
      bySlot[listing.slot] = entry;
    },
    find,
    search: (query, { limit = 10, filter } = {}) => runAtOnce(bestOf(runAtOnce(find(query, filter)), limit)),
  };
}

/** Serves one search. */
function createMatcher(
  postings: Postings,
  bySlot: readonly (Entry | undefined)[],
  filter: SearchOptions["filter"],
): Matcher {
  /** The filter's answer for each slot: 1 for yes, -1 for no, and 0 until it is asked. */
  const verdicts = new Int8Array(filter ? bySlot.length : 0);
  // Reused for each term, since garbage on this scale brings on long collections.
  const nearScores = new Float64Array(bySlot.length);
  const nearWords = new Uint16Array(bySlot.length);

  function ifAllowed(visit: Visit): Visit {
    if (!filter) return visit;
    return (slot, score) => {
      verdicts[slot] ||= filter((bySlot[slot] as Entry).id) ? 1 : -1;
      if (verdicts[slot] === 1) visit(slot, score);
    };
  }

  function* match(term: string, visit: Visit): Steps {
    const exact = new Map<number, number>();
    yield* postings.exact(
      term,
      "terms",
      ifAllowed((slot, score) => {
        if (exact.size <= COMMON_TERM_DOCS) exact.set(slot, score);
        visit(slot, score);
      }),
    );
    if (exact.size > COMMON_TERM_DOCS || !/^\p{L}{4,}$/u.test(term)) return;

    let resembles = exact.size > 0;
    const collect = ifAllowed((slot, score) => {
      if (exact.has(slot)) return;
      resembles = true;
      nearScores[slot] = (nearScores[slot] ?? 0) + score;
      nearWords[slot] = (nearWords[slot] ?? 0) + 1;
    });
    yield* postings.startingWith(term.slice(0, ROOT_CHARS), collect);
    // A word that resembles nothing may be mistyped.
    if (!resembles && term.length >= ROOT_CHARS) yield* postings.oneEditFrom(term, collect);

    // However rare a near word is, it stays behind the word itself.
    const ceiling = exact.size > 0 ? Math.max(...exact.values()) : Number.POSITIVE_INFINITY;
    yield* eachFound(nearScores, (slot, sum) => {
      // Several near words in one document are still one match.
      visit(slot, Math.min(sum / (nearWords[slot] ?? 1), ceiling) * NEAR_WEIGHT);
      nearScores[slot] = 0;
      nearWords[slot] = 0;
    });
  }

  return {
    slots: bySlot.length,
    match,
    *matchStopWord(word, anywhere, visit): Steps {
      yield* postings.exact(word, "terms", ifAllowed(visit));
      if (anywhere) yield* postings.exact(word, "stopWords", ifAllowed(visit));
    },
    nameShare(slot, terms): number {
      const { nameTerms } = bySlot[slot] as Entry;
      return nameTerms.reduce((found, term) => found + Number(terms.has(term)), 0) / (nameTerms.length || 1);
    },
  };
}
