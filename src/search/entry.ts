import { isStopWord, termOf } from "./terms.ts";
import { simpleWordsOf, wordsOf } from "./words.ts";

export interface SearchDoc {
  name: string;
  description: string;
  hints?: readonly string[] | undefined;
  /** The words of its input schema, from `schemaText`. */
  parameters?: string | undefined;
  /** Requests that it has served well. */
  requests?: readonly string[] | undefined;
}

/** A document as it is indexed. MiniSearch needs the same terms again to remove it. */
export interface Entry {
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
export const WEIGHTS = { name: 6, description: 2, detail: 1 };

/**
 * All text goes into one field. With a field for each part, MiniSearch would judge a word's rarity in each alone, and
 * add up a full score for every part that repeats it.
 */
export function toEntry(id: string, doc: SearchDoc): Entry {
  const { description, hints = [], parameters = "", requests = [] } = doc;
  const name = doc.name.slice(0, MAX_NAME_CHARS);
  const about = [description, hints.join("\n")].flatMap((text) => wordsOf(text.slice(0, MAX_TEXT_CHARS)));
  const served = requests.slice(-MAX_REQUESTS).map((request) => request.slice(0, MAX_REQUEST_CHARS));
  const details = [parameters.slice(0, MAX_TEXT_CHARS), ...served].flatMap(wordsOf);
  const isContent = (word: string): boolean => !isStopWord(word);

  const terms = [
    // No word of a name is idle: `sign_in` is not `sign_out`.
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
