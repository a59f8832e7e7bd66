import { stemmer } from "stemmer";
import { eng } from "stopword";

const STOP_WORDS = new Set(eng);
const MAX_WORD_CHARS = 64;

/** Marks on these scripts are accents. On Thai, Devanagari or kana they tell words apart. */
const ACCENTED = /([\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Arabic}\p{sc=Hebrew}])\p{M}+/gu;
const CONTRACTION = /(?<=\p{L})['’](?:s|t|d|m|re|ve|ll)\b/giu;
const WORD = /[\p{L}\p{M}\p{N}]+/gu;
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const IDENTIFIER_JOINT =
  /(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})|(?<=\p{L})(?=\p{N})|(?<=\p{N})(?=\p{L})/u;

const segmenter = new Intl.Segmenter("en", { granularity: "word" });

export interface Analysis {
  terms: string[];
  stopWords: string[];
}

export function analyze(text: string): Analysis {
  const plain = text.normalize("NFKD").replace(ACCENTED, "$1").normalize("NFC").replace(CONTRACTION, "");
  const words = (plain.match(WORD) ?? [])
    .flatMap((run) =>
      UNSPACED.test(run) ? Array.from(segmenter.segment(run), ({ segment }) => segment) : run,
    )
    .filter((word) => word.length <= MAX_WORD_CHARS)
    .flatMap(withParts)
    .map((word) => word.toLowerCase());
  return {
    terms: words.filter((word) => !STOP_WORDS.has(word)).map((word) => stemmer(word)),
    stopWords: words.filter((word) => STOP_WORDS.has(word)),
  };
}

/** The whole stays beside its parts, so that `GitHub` is found by `github` too. */
function withParts(word: string): string[] {
  const parts = word.split(IDENTIFIER_JOINT);
  return parts.length > 1 ? [word, ...parts] : parts;
}
