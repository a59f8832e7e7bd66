/** Anything longer is a hash or encoded data. */
const MAX_WORD_CHARS = 64;

/** Marks on these scripts are accents. On Thai, Devanagari or kana they tell words apart. */
const ACCENTED = /([\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Arabic}\p{sc=Hebrew}])\p{M}+/gu;
/** Letters that Unicode does not take apart, and what people type for them. */
const PLAIN_LETTERS: Record<string, string> = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
const CONTRACTION = /(?:n['’]t|(?<=\p{L})['’](?:s|d|m|re|ve|ll))\b/giu;

const UNSPACED_SCRIPTS = String.raw`\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const UNSPACED = new RegExp(`[${UNSPACED_SCRIPTS}]`, "u");
const SYLLABIC = /^[\p{scx=Han}\p{scx=Kana}\p{sc=Hangul}]{3,}$/u;

const IDENTIFIER = /[\p{L}\p{M}\p{N}]+(?:[_-][\p{L}\p{M}\p{N}]+)*/gu;
/** `snake_case`, `kebab-case`, `camelCase`, `HTTPServer` (but not `URLs`), and digits beside letters. */
const JOINT =
  /[_-]|(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})|(?<=\p{L})(?=\p{N})|(?<=\p{N})(?=\p{L})/u;

// Most text is like this, and skipping the rules that cannot apply to it saves much of the time of indexing.
const PLAIN_TEXT = /^[\t\n -~]*$/;
const PLAIN_IDENTIFIER = /[a-z\d]+(?:[_-][a-z\d]+)*/gi;
const PLAIN_WORD = new RegExp(`^[A-Za-z][a-z]{0,${MAX_WORD_CHARS - 1}}$`);

let segmenter: Intl.Segmenter | undefined;

/** A text's words in lower case and without accents. A compound gives its whole as well as its parts. */
export function wordsOf(text: string): string[] {
  const words: string[] = [];
  for (const token of tokensOf(text)) {
    if (PLAIN_WORD.test(token)) {
      words.push(token.toLowerCase());
      continue;
    }
    const parts = partsOf(token);
    // The whole is what lets `github` find `GitHub`, and `email` find `e-mail`.
    if (parts.length > 1) parts.unshift(token.replace(/[_-]/g, ""));
    for (const part of parts) if (part.length <= MAX_WORD_CHARS) words.push(fold(part));
  }
  return words;
}

/** As `wordsOf`, but a compound gives only its parts. */
export function simpleWordsOf(text: string): string[] {
  return tokensOf(text).flatMap(partsOf).map(fold);
}

function tokensOf(text: string): string[] {
  if (PLAIN_TEXT.test(text) && !text.includes("'")) return text.match(PLAIN_IDENTIFIER) ?? [];
  const plain = text.normalize("NFKD").replace(INVISIBLE, "").replace(ACCENTED, "$1").normalize("NFC");
  return (plain.replace(CONTRACTION, "").match(IDENTIFIER) ?? []).flatMap(segment);
}

function segment(token: string): string[] {
  if (!UNSPACED.test(token)) return [token];
  // A fixed locale, so that every machine cuts alike. The dictionary is chosen by script.
  segmenter ??= new Intl.Segmenter("en", { granularity: "word" });
  return [...segmenter.segment(token)].filter(({ isWordLike }) => isWordLike).map(({ segment }) => segment);
}

function partsOf(token: string): string[] {
  if (!SYLLABIC.test(token)) return token.split(JOINT).filter(Boolean);
  // A dictionary cuts the same compound differently in another sentence, and Korean joins particles to its nouns.
  const characters = [...token];
  return characters.slice(1).map((character, index) => characters[index] + character);
}

function fold(word: string): string {
  return word.toLowerCase().replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}
