import MiniSearch from "minisearch";
import type { Steps } from "./steps.ts";

const FIELDS = ["terms", "stopWords"] as const;
type Field = (typeof FIELDS)[number];

/** How many times each of a document's terms counts. */
export type Counts = Record<Field, ReadonlyMap<string, number>>;

/** A document as MiniSearch gets it, and needs it again to remove it: each term once, separated by spaces. */
export type Listing = Record<Field, string> & { slot: number };

/** Is given each document that matches, with its score. */
export type Visit = (slot: number, score: number) => void;

/**
 * How many documents share one MiniSearch. This bounds a step of a search, and also of indexing: the maps of all the
 * common terms fill up with the same document, and are copied to larger ones together.
 */
export const SEGMENT_SLOTS = 8_192;

/**
 * MiniSearch's own `search` cannot be interrupted, builds several objects for each match, and knows only one segment's
 * statistics. So this works on the index that MiniSearch keeps, through the members that it declares for subclasses.
 */
class Segment extends MiniSearch<Listing> {
  constructor() {
    super({
      idField: "slot",
      fields: [...FIELDS],
      tokenize: split,
      processTerm: (term) => term,
    });
  }

  /** MiniSearch counts a term by meeting it that many times, which is slow. So it meets each once, and is then told the counts. */
  list(slot: number, counts: Counts): Listing {
    const [terms = "", stopWords = ""] = FIELDS.map((field) => [...counts[field].keys()].join(" "));
    const listing = { slot, terms, stopWords };
    // The index then has the document under its slot, and not under a number that grows with every change.
    this._nextId = slot;
    this.add(listing);
    for (const field of FIELDS) {
      for (const [term, count] of counts[field])
        if (count > 1) this.frequencies(term, field)?.set(slot, count);
    }
    return listing;
  }

  unlist(listing: Listing): void {
    for (const field of FIELDS) {
      for (const term of split(listing[field])) this.frequencies(term, field)?.set(listing.slot, 1);
    }
    // `discard` would leave the document in the statistics until a later clean-up, and scores would depend on when.
    this.remove(listing);
  }

  /** How many times the term counts in each slot that has it. */
  frequencies(term: string, field: Field): Map<number, number> | undefined {
    return this._index.get(term)?.get(FIELDS.indexOf(field));
  }

  startingWith(prefix: string): Iterable<string> {
    return this._index.atPrefix(prefix).keys();
  }

  oneEditFrom(term: string): Iterable<string> {
    return this._index.fuzzyGet(term, 1).keys();
  }

  /** The number of different terms in a document's field. */
  lengthOf(slot: number, fieldId: number): number {
    return this._fieldLength.get(slot)?.[fieldId] ?? 0;
  }

  totalLength(fieldId: number): number {
    return (this._avgFieldLength[fieldId] ?? 0) * this.documentCount;
  }
}

/** Which documents have each term. Scores are BM25 over all the segments, as if they were one index. */
export class Postings {
  readonly #segments: Segment[] = [];
  readonly #k: number;
  readonly #b: number;

  constructor({ k, b }: { k: number; b: number }) {
    this.#k = k;
    this.#b = b;
  }

  /** The slot is a small whole number that no other document has at present. */
  add(slot: number, counts: Counts): Listing {
    return this.#segmentOf(slot).list(slot, counts);
  }

  remove(listing: Listing): void {
    this.#segmentOf(listing.slot).unlist(listing);
  }

  *exact(term: string, field: Field, visit: Visit): Steps {
    const [k, b, segments] = [this.#k, this.#b, this.#segments];
    const fieldId = FIELDS.indexOf(field);
    const found = segments.map((segment) => segment.frequencies(term, field));
    const documents = sumOf(segments, ({ documentCount }) => documentCount);
    const matches = sumOf(found, (frequencies) => frequencies?.size ?? 0);
    const rarity = Math.log(1 + (documents - matches + 0.5) / (matches + 0.5));
    const meanLength = sumOf(segments, (segment) => segment.totalLength(fieldId)) / documents;
    for (const [position, segment] of segments.entries()) {
      found[position]?.forEach((frequency, slot) => {
        const length = segment.lengthOf(slot, fieldId) / meanLength;
        visit(slot, (rarity * frequency * (k + 1)) / (frequency + k * (1 - b + b * length)));
      });
      if (found[position]) yield;
    }
  }

  /** Visits a document once for each of its terms with this prefix. A longer term counts for less. */
  startingWith(prefix: string, visit: Visit): Steps {
    const weightOf = ({ length }: string): number => length / (length + 0.3 * (length - prefix.length));
    return this.#expand((segment) => segment.startingWith(prefix), weightOf, visit);
  }

  /** Visits a document once for each of its terms that is at most a letter off. */
  oneEditFrom(term: string, visit: Visit): Steps {
    const weightOf = (found: string): number => (found === term ? 1 : found.length / (found.length + 1));
    return this.#expand((segment) => segment.oneEditFrom(term), weightOf, visit);
  }

  *#expand(
    termsIn: (segment: Segment) => Iterable<string>,
    weightOf: (term: string) => number,
    visit: Visit,
  ): Steps {
    const seen = new Set<string>();
    for (const segment of this.#segments) {
      for (const term of termsIn(segment)) {
        if (seen.has(term)) continue;
        seen.add(term);
        const weight = weightOf(term);
        yield* this.exact(term, "terms", (slot, score) => visit(slot, score * weight));
      }
      yield;
    }
  }

  #segmentOf(slot: number): Segment {
    const position = Math.floor(slot / SEGMENT_SLOTS);
    this.#segments[position] ??= new Segment();
    return this.#segments[position];
  }
}

function sumOf<Item>(items: readonly Item[], count: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + count(item), 0);
}

function split(terms: string): string[] {
  return terms ? terms.split(" ") : [];
}
