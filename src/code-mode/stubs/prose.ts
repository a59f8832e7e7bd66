/** What is worth a model's tokens in the descriptions of tools and their fields. */

const MAX_SUMMARY_CHARS = 120;
const MAX_HINT_CHARS = 160;
/** Nothing past this is shown in short forms, so it is not searched either. */
const MAX_READ_CHARS = 4000;
/** A first line of at most this many words, with no full stop, is a title such as "Get Details". */
const MAX_TITLE_WORDS = 4;

const MARKDOWN_LINK = /!?\[([^[\]]{0,200})\]\([^()\s]{0,500}\)/g;
const HTML_TAG = /<\/?(?:a|p|br|b|i|em|strong|code|ul|ol|li)(?:\s[^<>]{0,500})?\/?>/g;
const SENTENCE_END = /(?<=[.。])(?<!\b(?:e\.g|i\.e|etc|vs)\.)\s+|\n/;

/** The tool says so of itself. "Replaces the deprecated x" and "the field y is deprecated" do not count. */
const DEPRECATED =
  /^\W*[Dd]eprecated\s*[.:\])*-]|(?:^|[.\n]\s*)\W*DEPRECATED\b|\b[Tt]his \w+ (?:is|has been) deprecated/;

/** Signs that a sentence tells what to pass: a quoted value, a number, a list, a format, a unit, or another field's name. */
const NAMES_VALUES =
  /["`]|\B'|\d|,.*(?:,| or )|\w\|\w|[a-z]_[a-z]|YYYY|\b(?:e\.g|such as|one of|either|format|separated|defaults?|cents|\w*seconds|absolute|relative|glob|regex)\b/i;

/** Links become their text, since a script cannot follow them. */
export function withoutLinks(text: string): string {
  return text.replace(MARKDOWN_LINK, "$1").replace(HTML_TAG, "");
}

export function isDeprecated(description = ""): boolean {
  return DEPRECATED.test(description.slice(0, MAX_READ_CHARS));
}

/** Of a deprecated tool's description, only what to use in its place. */
export function deprecationOf(description: string): string {
  const advice = sentencesOf(description).find((sentence) => /\b(?:instead|in favou?r of)\b/.test(sentence));
  return `Deprecated. ${cut(advice?.replace(/^\W*deprecated\W*/i, "") ?? "", MAX_HINT_CHARS)}`.trim();
}

/** The first sentence of a description, on one line. */
export function summaryOf(description = ""): string {
  const [first = ""] = sentencesOf(description);
  return cut(first, MAX_SUMMARY_CHARS);
}

/** The same, but past a short title, which seldom says more than the function's name. */
export function purposeOf(description = ""): string {
  const [first = "", second] = sentencesOf(description);
  const isTitle = !first.endsWith(".") && first.split(" ").length <= MAX_TITLE_WORDS;
  return cut(isTitle && second?.endsWith(".") ? second : first, MAX_SUMMARY_CHARS);
}

/** The first sentence of a field's description that tells which values it takes, if any does. */
export function hintOf(description: string): string {
  // A list of values is often written with one on each line.
  const joined = description.slice(0, MAX_READ_CHARS).replace(/[:.]?\n[ \t]*[-*] /g, ", ");
  return cut(sentencesOf(joined).find((sentence) => NAMES_VALUES.test(sentence)) ?? "", MAX_HINT_CHARS);
}

/** A description on one line, without its last full stop. */
export function oneLine(description: string, maxChars: number): string {
  // A title has no full stop to part it from the text below it.
  const text = withoutLinks(description)
    .trim()
    .replace(/(?<=\w)\n+(?=[A-Z])/g, ". ");
  return cut(text.replace(/\s+/g, " "), maxChars);
}

function sentencesOf(description: string): string[] {
  return withoutLinks(description.slice(0, MAX_READ_CHARS))
    .split(SENTENCE_END)
    .map((sentence) => sentence.replace(/\s+/g, " ").trim())
    .filter(Boolean);
}

/** Ends after a sentence, or else after a word, unless that would give up half of the room. */
function cut(prose: string, maxChars: number): string {
  const text = prose.replace(/\.$/, "");
  if (text.length <= maxChars) return text;
  const head = text.slice(0, maxChars + 1);
  const lastSentence = head.split(SENTENCE_END).at(-1) ?? "";
  const ends = [head.length - lastSentence.length, head.lastIndexOf(" ")];
  const kept = text.slice(0, ends.find((end) => end > maxChars / 2) ?? maxChars);
  return `${kept.trimEnd().replace(/[.\ud800-\udbff]$/, "")}…`;
}
