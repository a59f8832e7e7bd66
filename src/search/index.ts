import MiniSearch, { type SearchOptions as EngineOptions } from "minisearch";
import { cached } from "../core/cached.ts";
import { highest, type Matcher, rank, type Scores } from "./rank.ts";
import { isStopWord, termOf } from "./terms.ts";
import { simpleWordsOf, wordsOf } from "./words.ts";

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

/** A document as it is indexed. MiniSearch needs the same terms again to remove it. */
interface Entry {
  id: string;
  name: string;
  nameTerms: readonly string[];
  /** Separated by spaces, each as often as its weight. */
  terms: string;
  stopWords: string;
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
function toEntry(id: string, doc: SearchDoc): Entry {
  const { description, hints = [], parameters = "", requests = [] } = doc;
  const name = doc.name.slice(0, MAX_NAME_CHARS);
  const about = [description, hints.join("\n")].flatMap((text) => wordsOf(text.slice(0, MAX_TEXT_CHARS)));
  const served = requests.slice(-MAX_REQUESTS).map((request) => request.slice(0, MAX_REQUEST_CHARS));
  const details = [parameters.slice(0, MAX_TEXT_CHARS), ...served].flatMap(wordsOf);
  const isContent = (word: string): boolean => !isStopWord(word);

  const terms = [
    // Stop words count in a name: `sign_in` is not `sign_out`.
    weigh(wordsOf(name), WEIGHTS.name),
    weigh(about.filter(isContent), WEIGHTS.description),
    weigh(details.filter(isContent), WEIGHTS.detail),
  ];
  return {
    id,
    name,
    nameTerms: simpleWordsOf(name).map(termOf),
    terms: terms.join(""),
    stopWords: weigh([...about, ...details].filter(isStopWord), 1),
  };
}

function weigh(words: readonly string[], weight: number): string {
  return words.map((word) => `${termOf(word)} `.repeat(weight)).join("");
}

export interface SearchOptions {
  /** @default 10 */
  limit?: number | undefined;
  /** Applied before the limit. */
  filter?: ((id: string) => boolean) | undefined;
}

export interface SearchHit {
  id: string;
  /** Above zero, and comparable only within one search. */
  score: number;
}

export interface SearchIndex {
  readonly size: number;
  /** Adds a document, or replaces the one with this id. */
  set(id: string, doc: SearchDoc): void;
  delete(id: string): boolean;
  has(id: string): boolean;
  /** Best first; equal scores in the order of their ids. A query without words finds nothing. */
  search(query: string, options?: SearchOptions): SearchHit[];
}

/** Plain BM25, with `k` scaled to our weights. MiniSearch's default `d` rewards any match, which favours long texts. */
const BM25 = { k: 1.5 * WEIGHTS.description, b: 0.6, d: 0 };

/** Words that start with the same letters are often related in a way that the stemmer missed: "analysis" and "analyze". */
const ROOT_CHARS = 5;
/** What a word that is only like the query's is worth. */
const NEAR_WEIGHT = 0.3;
/** A term in more documents than this needs no help from near words, and is the costliest to expand. */
const COMMON_TERM_DOCS = 100;

export function createSearchIndex(): SearchIndex {
  const entries = new Map<string, Entry>();
  const engine = new MiniSearch<Entry>({
    fields: ["terms", "stopWords"],
    tokenize: (text) => text.split(" ").filter(Boolean),
    processTerm: (term) => term,
    searchOptions: { fields: ["terms"], bm25: BM25, weights: { prefix: 1, fuzzy: 1 } },
  });

  function remove(id: string): boolean {
    const entry = entries.get(id);
    // `discard` would leave the document in the statistics until a later clean-up, and scores would depend on when.
    if (entry) engine.remove(entry);
    return entries.delete(id);
  }

  return {
    get size(): number {
      return entries.size;
    },
    has: (id) => entries.has(id),
    delete: remove,
    set(id, doc): void {
      const entry = toEntry(id, doc);
      remove(id);
      entries.set(id, entry);
      engine.add(entry);
    },
    search(query, { limit = 10, filter } = {}): SearchHit[] {
      const name = query.trim();
      const scores = rank(query, createMatcher(engine, entries, filter));
      const top = highest(scores);
      // Whoever asks for an exact name wants that document first.
      return [...scores]
        .map(([id, score]) => ({ id, score: entries.get(id)?.name === name ? score + top : score }))
        .sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1))
        .slice(0, Math.max(0, limit));
    },
  };
}

/**
 * Serves one search. It asks MiniSearch for one term at a time: given several, MiniSearch multiplies each score by the
 * number that matched, so that three common words beat one rare one.
 */
function createMatcher(
  engine: MiniSearch<Entry>,
  entries: ReadonlyMap<string, Entry>,
  filter: SearchOptions["filter"],
): Matcher {
  const isAllowed = filter ? memoize(filter) : () => true;

  function lookUp(term: string, options: EngineOptions = {}, weight = 1): Scores {
    const scores: Scores = new Map();
    for (const { id, score, terms } of engine.search(term, options)) {
      // Several near words in one document are still one match.
      if (isAllowed(id)) scores.set(id, (score * weight) / terms.length);
    }
    return scores;
  }

  function match(term: string): Scores {
    const exact = lookUp(term);
    if (exact.size > COMMON_TERM_DOCS || !/^\p{L}{4,}$/u.test(term)) return exact;
    const near = lookUp(term.slice(0, ROOT_CHARS), { prefix: true }, NEAR_WEIGHT);
    // A word that resembles nothing may be mistyped.
    if (near.size === 0 && term.length >= ROOT_CHARS) return lookUp(term, { fuzzy: 1 }, NEAR_WEIGHT);
    // However rare a near word is, it stays behind the word itself.
    const ceiling = exact.size > 0 ? highest(exact) * NEAR_WEIGHT : Number.POSITIVE_INFINITY;
    for (const [id, score] of near) if (!exact.has(id)) exact.set(id, Math.min(score, ceiling));
    return exact;
  }

  const inNames = memoize((word) => lookUp(word));
  return {
    match: memoize(match),
    matchStopWord: (word, anywhere) =>
      anywhere ? lookUp(word, { fields: ["terms", "stopWords"] }) : inNames(word),
    nameShare(id, terms): number {
      const { nameTerms = [] } = entries.get(id) ?? {};
      return nameTerms.filter((term) => terms.has(term)).length / (nameTerms.length || 1);
    },
  };
}

function memoize<T>(compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>();
  return (key) => cached(known, key, () => compute(key));
}
