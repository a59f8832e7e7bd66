import { stemmer } from "stemmer";
import { eng, jpn, zho } from "stopword";
import { cached } from "../core/cached.ts";

// The lists of other languages in Latin letters are left out: they hold English words, such as "car" and "die".
const STOP_WORDS = new Set([
  ...eng,
  ...zho,
  ...jpn,
  ..."does its just no not please shall she so when whom whose why will".split(" "),
]);

/**
 * Words that frame a request and say nothing of its subject. Descriptions seldom use them, so they would otherwise
 * score as rare and important.
 */
const FRAMING_WORDS = new Set(
  `hi hello hey thanks thank kindly appreciate
  need needs want wants wish looking trying wondering interested curious
  help assist assistance tell give show provide let know able possible
  something anything someone thing things way ways specific specifically certain particular various several few
  really actually maybe perhaps regarding related based using including additionally finally`.split(/\s+/),
);

export function isStopWord(word: string): boolean {
  return STOP_WORDS.has(word);
}

export function isFraming(word: string): boolean {
  return FRAMING_WORDS.has(word);
}

/** A library uses the same few words over and over, and stemming is slow. */
const terms = new Map<string, string>();
const MAX_REMEMBERED_TERMS = 20_000;

/** The form under which a word is indexed and looked up. */
export function termOf(word: string): string {
  if (terms.size >= MAX_REMEMBERED_TERMS) terms.clear();
  return cached(terms, word, () => (isStopWord(word) ? word : stemmer(word)));
}
