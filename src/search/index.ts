import MiniSearch from "minisearch";
import { analyze } from "./analyze.ts";

export { schemaText } from "./schema-text.ts";

export interface SearchDoc {
  name: string;
  description: string;
  hints?: readonly string[] | undefined;
  /** The words of its input schema, from `schemaText`. */
  parameters?: string | undefined;
  /** Requests that it has served well. */
  requests?: readonly string[] | undefined;
}

export interface SearchOptions {
  /** Default 10. */
  limit?: number | undefined;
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

interface Entry {
  id: string;
  terms: string;
  stopWords: string;
}

export function createSearchIndex(): SearchIndex {
  const entries = new Map<string, Entry>();
  const engine = new MiniSearch<Entry>({
    fields: ["terms", "stopWords"],
    tokenize: (text) => text.split(" "),
    processTerm: (term) => term,
  });

  function remove(id: string): boolean {
    const entry = entries.get(id);
    if (entry) engine.remove(entry);
    return entries.delete(id);
  }

  return {
    get size() {
      return entries.size;
    },
    has: (id) => entries.has(id),
    delete: remove,
    set(id, { name, description, hints = [], parameters = "", requests = [] }) {
      const { terms, stopWords } = analyze(
        [name, name, description, ...hints, parameters, ...requests].join("\n"),
      );
      const entry = { id, terms: terms.join(" "), stopWords: stopWords.join(" ") };
      remove(id);
      entries.set(id, entry);
      engine.add(entry);
    },
    search(query, { limit = 10, filter = () => true } = {}) {
      const { terms, stopWords } = analyze(query.slice(0, 4_000));
      return engine
        .search([...new Set(terms.length > 0 ? terms : stopWords)].join(" "))
        .filter(({ id }) => filter(id))
        .map(({ id, score, queryTerms }) => ({ id, score: score / queryTerms.length }))
        .sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1))
        .slice(0, limit);
    },
  };
}
