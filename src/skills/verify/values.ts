// Finds one user's values in a skill that is meant for all: an id, address, name or date in its code or its text.

import { preview } from "../../core/preview.ts";
import type { Doubt, Findings, SkillContent } from "../../domain/skill.ts";
import type { ScriptLiteral, ScriptShape } from "../../sandbox/types.ts";
import { leavesOf } from "./data.ts";
import type { Trial } from "./trial.ts";
import {
  DATE,
  EMAIL,
  fullNamesIn,
  idsIn,
  isAboutLabels,
  isStandIn,
  kindOf,
  kindOfTerm,
  namesOfPeopleIn,
  PHONE,
  properNounsIn,
  termsOfQuery,
  type ValueKind,
} from "./value-kinds.ts";

export interface ValueSearch {
  skill: Pick<SkillContent, "name" | "description" | "usageHints" | "code">;
  /** The text of the schemas that the model wrote for it. */
  schemaText: string;
  shape: ScriptShape;
  /** What the user has said in the thread. */
  words: string;
  input: unknown;
  /** What the tools' own schemas spell out, in lower case: the keys, and the values of enums and defaults. */
  vocabulary: ReadonlySet<string>;
  trial?: Trial;
}

/** A value that identifies someone or something, and where it was met. */
interface Sighting {
  text: string;
  kind: ValueKind;
  /** In the user's words or the input. */
  isGiven: boolean;
  /** In a call's arguments, or under a telling key in the code. */
  isUsed: boolean;
}

const MAX_DOUBTS = 5;
const MAX_VALUE_CHARS = 200;
const A_YEAR_AND_A_BIT = 400 * 24 * 60 * 60 * 1000;
const YEAR = /(?<![\w.])20\d\d(?![\w.]|-\d)/g;
const AS_EXAMPLE = /(such as|e\.g\.?|for example|for instance|like|example:?)[^.;]{0,40}$/i;

export function checkValues(search: ValueSearch): Findings {
  const { skill, shape, schemaText } = search;
  const texts = {
    description: skill.description,
    hints: skill.usageHints.join("\n"),
    name: skill.name.replaceAll("_", " "),
    schemas: schemaText,
  };
  const sightings = findSightings(search, [skill.code, ...Object.values(texts)].join("\n"));
  const doubts = new Map<string, Doubt>();
  const add = (text: string, advise: (value: string) => string): void => {
    const doubt: Doubt = {
      check: "values",
      about: text.slice(0, MAX_VALUE_CHARS),
      advice: advise(JSON.stringify(preview(text, 60))),
    };
    const isKnown = [...doubts.keys()].some((known) => known.includes(text.toLowerCase()));
    if (!isKnown && doubts.size < MAX_DOUBTS) doubts.set(text.toLowerCase(), doubt);
  };

  for (const text of shape.literals.flatMap((literal) => leftInLiteral(literal, sightings, search)))
    add(text, (value) => `Move ${value} from the code into input.`);
  // Comments, and keys such as `totals.C142`, are no literals.
  for (const { text } of sightings.filter(
    (seen) => isUnmistakable(seen) && indexOfValue(skill.code, seen) >= 0,
  ))
    add(text, (value) => `Take ${value} out of the code and its comments.`);
  for (const [place, text] of Object.entries(texts))
    for (const seen of sightings.filter((seen) => isLeftInText(seen, text, place === "name")))
      add(seen.text, (value) => `Take ${value} out of the ${place}.`);
  return { checks: doubts.size === 0 ? [{ check: "values" }] : [], doubts: [...doubts.values()] };
}

/** The identifying values, of the user's words and the execution, that the skill's text and code might have. */
function findSightings(
  { words, input, trial, shape, vocabulary }: ValueSearch,
  skillText: string,
): Sighting[] {
  const haystack = skillText.toLowerCase().replaceAll("\\", "");
  const properNouns = properNounsIn(words);
  const fullNames = fullNamesIn(words);
  const sightings = new Map<string, Sighting>();
  // A script may look for part of a name, as `name.toLowerCase().includes("headphone")` does.
  const said = words.toLowerCase();
  const fragments = shape.literals.flatMap(({ value }) =>
    typeof value === "string" && /^\p{L}{4}/u.test(value) && said.includes(value.toLowerCase()) ? value : [],
  );

  function note(text: string, kind: ValueKind | undefined, where: Partial<Sighting> = {}): void {
    const key = text.toLowerCase();
    if (!kind || text === "" || vocabulary.has(key) || !haystack.includes(key)) return;
    const known = sightings.get(`${kind} ${key}`) ?? {
      text,
      kind,
      isGiven: indexOfWord(words, { text }) >= 0,
      isUsed: false,
    };
    sightings.set(`${kind} ${key}`, { ...known, ...where });
  }

  function noteAll(data: unknown, tool: string, where?: Partial<Sighting>): void {
    for (const { path, key, value, holder } of leavesOf(data)) {
      if (typeof value !== "string" && typeof value !== "number") continue;
      const text = String(value);
      if (text.length > MAX_VALUE_CHARS) continue;
      for (const fragment of /name$/i.test(key) && !isAboutLabels([tool, ...path].join(" ")) ? fragments : [])
        if (text.toLowerCase().startsWith(fragment.toLowerCase()) && !isStandIn(fragment))
          note(fragment, "name", { ...where, isGiven: true });
      const parts = [
        text,
        ...(text.match(DATE) ?? []),
        ...(text.includes(" ") ? text.split(" ").filter((word) => properNouns.has(word)) : []),
      ];
      for (const part of new Set(parts)) {
        if (!haystack.includes(part.toLowerCase())) continue;
        const context = [tool, ...path, ...(holder && "email" in holder ? ["email"] : [])].join(" ");
        note(part, kindOf(part, key, context, properNouns), where);
      }
    }
  }

  noteAll(input, "", { isGiven: true });
  for (const { name, args, result } of trial?.calls ?? []) {
    noteAll(args, name, { isUsed: true });
    noteAll(result, name);
  }
  // A bare `name` says too little: it is as often a label's or a header's.
  for (const { value, key } of shape.literals)
    if (key && !/version|^name$/i.test(key))
      note(String(value), kindOf(String(value), key, key, properNouns, "keyOnly"), { isUsed: true });
  for (const { value } of shape.literals) {
    if (typeof value !== "string") continue;
    if (fullNames.includes(value)) note(value, "name");
    for (const [key, text] of termsOfQuery(value))
      if (indexOfWord(words, { text }) >= 0) note(text, kindOfTerm(text, key, properNouns), { isUsed: true });
  }
  for (const text of words.match(PHONE) ?? []) note(text, "address");
  for (const text of words.match(EMAIL) ?? []) note(text, "address");
  for (const text of words.match(DATE) ?? []) note(text, "date");
  for (const text of idsIn(words)) note(text, "id");
  for (const text of namesOfPeopleIn(words)) note(text, "person");
  return [...sightings.values()];
}

/** The parts of a literal that belong in the input. */
function leftInLiteral(
  { value, key = "" }: ScriptLiteral,
  sightings: readonly Sighting[],
  search: ValueSearch,
): string[] {
  const text = String(value);
  if (/version/i.test(key) || search.vocabulary.has(text.toLowerCase())) return [];
  const whole = sightings.filter((seen) => seen.text.toLowerCase() === text.toLowerCase());
  if (typeof value === "number") {
    // Small and round numbers are limits and indexes, unless the code itself calls them ids.
    const isId = whole.some(
      (seen) =>
        seen.kind === "id" &&
        (isUnmistakable(seen) || (value > 0 && kindOf(text, key, key, new Set(), "keyOnly") === "id")),
    );
    const year =
      value > 1e9 && value % 1e6 !== 0
        ? new Date(value < 1e11 ? value * 1000 : value).getUTCFullYear()
        : value;
    return isId || isRecentYear(year, search) ? [text] : [];
  }
  if (whole.some((seen) => seen.kind !== "date" && isTelling(seen))) return [text];
  const dates = [...(text.match(DATE) ?? []), ...(text.match(YEAR) ?? [])];
  return [
    ...(text.replaceAll("\\", "").match(EMAIL) ?? []),
    ...dates.filter(
      (date) =>
        isRecentYear(Number(date.slice(0, 4)), search) || sightings.some((seen) => seen.text === date),
    ),
    ...sightings
      .filter(
        (seen) =>
          seen.kind !== "date" &&
          seen.isGiven &&
          seen.text.length > 2 &&
          isTelling(seen) &&
          (seen.isUsed || !/^\d+$/.test(seen.text)) &&
          indexOfWord(text, seen) >= 0,
      )
      .map((seen) => seen.text),
  ];
}

/** A date near the day of the execution stands for "today" or "last month". One that the user or the input gave is theirs. */
function isRecentYear(year: number, { words, input, trial }: ValueSearch): boolean {
  if (!Number.isInteger(year) || year <= 2000 || year >= 2100) return false;
  const now = trial?.recording.turns[0]?.now ?? Date.now();
  const yearAt = (time: number): number => new Date(time).getUTCFullYear();
  const isNear = year >= yearAt(now - A_YEAR_AND_A_BIT) && year <= yearAt(now) + 1;
  // 2048 is a size.
  return (
    isNear ||
    (year <= yearAt(now) + 10 &&
      indexOfWord(`${words} ${JSON.stringify(input)}`, { text: String(year) }) >= 0)
  );
}

/** Whether a literal that is this value was copied from the request or the data, rather than being a word that matches by chance. */
function isTelling(seen: Sighting): boolean {
  if (seen.isGiven || isUnmistakable(seen)) return true;
  if (seen.kind === "name") return /^\p{Lu}\S* \p{Lu}/u.test(seen.text);
  return (
    seen.isUsed ||
    (seen.kind === "id" ? /\d/.test(seen.text) && /\D/.test(seen.text) : /^\p{Lu}/u.test(seen.text))
  );
}

/** Whether the value can be nothing else, wherever it stands. */
function isUnmistakable({ text, kind, isGiven, isUsed }: Sighting): boolean {
  if (/^\d+$/.test(text))
    return (
      kind !== "name" && text.length >= 3 && !/00$/.test(text) && (isGiven || isUsed || text.length >= 5)
    );
  if (kind === "person") return /\S \S/.test(text) || (isGiven && /^\p{Lu}\p{Ll}{2}/u.test(text));
  return (
    kind === "address" ||
    (kind === "date" && text.length >= 10 && isGiven) ||
    (kind === "id" && text.length >= 3 && /\d/.test(text))
  );
}

/** A description may name a place or a product as an example of its input. It may not do so with a person, an id or an address. */
function isLeftInText(seen: Sighting, text: string, ignoresCase: boolean): boolean {
  const at = ignoresCase ? indexOfWord(text, seen) : indexOfValue(text, seen);
  if (at < 0) return false;
  if (isUnmistakable(seen) || seen.kind === "date") return true;
  if (!seen.isGiven || seen.text.length < 3 || /^\d+$/.test(seen.text)) return false;
  if (seen.kind === "person" || seen.kind === "id") return true;
  return /^\p{Lu}/u.test(seen.text) && !AS_EXAMPLE.test(text.slice(0, at));
}

/** A name of one word may be a common word too, as Max and Bill are, so there the capital counts. */
function indexOfValue(text: string, seen: Sighting): number {
  if (!/^\p{L}+$/u.test(seen.text)) return indexOfWord(text, seen);
  const capitalised = seen.text.replace(/^./u, (first) => first.toUpperCase());
  return Math.max(...[seen.text, capitalised].map((form) => indexOfWord(text, { text: form }, "u")));
}

/** Where the value stands in the text as a whole word, by default in any case. */
export function indexOfWord(text: string, value: Pick<Sighting, "text">, flags = "iu"): number {
  const escaped = value.text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  return text.search(new RegExp(`(?<![\\p{L}\\d_])${escaped}(?![\\p{L}\\d_])`, flags));
}
