// Tells the values that identify someone or something from ordinary vocabulary, by their form and by their keys.
// The patterns for keys are English, as most APIs' keys are.

import { snakeCase } from "./data.ts";

/** An `address` is an email address, a street or a phone number. A `name` is of a place or a thing. */
export type ValueKind = "id" | "address" | "person" | "name" | "date";

export const EMAIL = /[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63})*\.[a-z]{2,}/gi;
export const PHONE = /(?<![\w-])(?:\+\d[\d ().-]{6,18}\d|\(?\d{3}\)?[ .-]\d{3}[ .-]\d{4})(?![\w-])/g;
export const DATE = /(?<![\w-])(?:19|20)\d\d-[01]\d(?:-[0-3]\d)?(?!\d)/g;

const PEOPLE =
  "customer|user|person|owner|author|assignee|account|member|employee|client|patient|buyer|recipient|contact|manager|student";
const ID_KEY =
  /(^|_)(ids?|uuid|guid|skus?|iban|login|username|handle|tracking|(order|account|invoice|ticket|issue|tracking)_(number|no))$/;
const PERSON_KEY = new RegExp(`(^|_)((${PEOPLE})s?|(${PEOPLE}|first|last|full|given|family|sur)_?name)$`);
const ADDRESS_KEY = /(^|_)(address\d?|street|zip|zip_?code|post(al)?_?code|phone|email)$/;
const NAME_KEY =
  /(^|_)(name|company|org|organi[sz]ation|repo|repository|project|team|channel|city|town|product)$/;
const VOCABULARY_KEY =
  /(^|_)(status|state|type|kind|plan|tier|labels?|tags?|currency|unit|category|role|priority|level|method|source|sort|order|direction|format|mode|reason|locale|language|encoding|version|model|tz|time_?zone)$/;
const ABOUT_PEOPLE = new RegExp(`${PEOPLE}|people|email`, "i");

/** Words that APIs take in place of an id or a name. */
const STAND_IN = new RegExp(
  `^(me|self|all|any|none|null|unknown|default|primary|current|latest|main|master|head|root|inbox|admin|system|bot|anonymous|${PEOPLE})$`,
  "i",
);
/** Technical words and quantities, which look like ids. */
const TECHNICAL =
  /^((utf|sha|md|base|iso|rfc|ipv|http|oauth|top|u?int|float|aes|[hqvpx])[-_]?[\d.-]{1,5}|[\d.,]+-?[a-z]{1,7}|[\dT:.Z+-]+)$/i;

export function isStandIn(text: string): boolean {
  return STAND_IN.test(text);
}

/** With `"keyOnly"` the value's form is not enough, as for a literal that no execution has shown to be data. */
export function kindOf(
  text: string,
  key: string,
  context: string,
  properNouns: ReadonlySet<string>,
  basis?: "keyOnly",
): ValueKind | undefined {
  const name = snakeCase(key);
  if (STAND_IN.test(text) || !/[\p{L}\d]/u.test(text)) return undefined;
  if (text.match(EMAIL)?.[0] === text) return "address";
  if (text.match(DATE)?.[0] === text) return basis ? undefined : "date";
  // In code, `{ name: "No such customer" }` and `id: "order_"` are labels. Only a word or a number is taken for a value.
  if (basis && !/^[#\p{L}\d]([\p{L}\d_-]*[\p{L}\d])?$/u.test(text)) return undefined;
  if (ID_KEY.test(name)) return "id";
  if (ADDRESS_KEY.test(name)) return "address";
  if (PERSON_KEY.test(name)) return /\d/.test(text) ? "id" : "person";
  if (name === "name" && isAboutLabels(context)) return undefined;
  if (NAME_KEY.test(name))
    return name === "name" && ABOUT_PEOPLE.test(context) && !/item|product/i.test(context)
      ? "person"
      : "name";
  if (/^(state|country|region)$/.test(name) && /address/i.test(context)) return "name";
  if (basis || VOCABULARY_KEY.test(name)) return undefined;
  if (idsIn(text)[0] === text) return "id";
  return text.split(" ").every((word) => properNouns.has(word)) ? "name" : undefined;
}

/** The words that mix letters and digits, such as `C142` or `#W2611340`, and long numbers. */
export function idsIn(text: string): string[] {
  const words = text.replace(EMAIL, " ").match(/#?[A-Za-z\d][\w-]*/g) ?? [];
  return words.filter((word) =>
    /^#?\d+$/.test(word)
      ? /^(#\d\d|\d{5})/.test(word) && !/00$/.test(word)
      : /\d.*\d|[_-]\d/.test(word) && !TECHNICAL.test(word),
  );
}

/** The words that have a capital although they do not begin a sentence. */
export function properNounsIn(words: string): Set<string> {
  return new Set(words.match(/(?<=[\p{L}\d,;:] )\p{Lu}\p{Ll}+(?![\p{L}\d])/gu));
}

/** The names by which the user introduces someone, as in "I am Ada Lovelace". */
export function namesOfPeopleIn(words: string): string[] {
  const introductions = words.matchAll(
    /\b(?:I am|I['’]m|[Mm]y name is|[Tt]his is|named|called) (\p{Lu}\p{Ll}+(?: \p{Lu}\p{Ll}+)?)/gu,
  );
  return [...introductions].flatMap(([, name = ""]) => [name, ...name.split(" ")]);
}

/** Whether a `name` in this place is one of a short list that an API or its owner chose, as a label's is. */
export function isAboutLabels(context: string): boolean {
  return /label|tag|status|plan|tier|metric|role|type|categor|header|field|column|priorit|stage/i.test(
    context,
  );
}

/** Two or more words in a row that have capitals. */
export function fullNamesIn(words: string): string[] {
  return words.match(/(?<=[\p{L}\d,;:] )\p{Lu}\p{Ll}+(?: \p{Lu}\p{Ll}+)+/gu) ?? [];
}

/** The keys and values inside a query or a path: `name = 'Ada'`, `from:ada`, `?user=ada` or `/users/ada`. */
export function termsOfQuery(text: string): [key: string, value: string][] {
  const terms = text.matchAll(
    /(?<!\w)(\w{1,40}) ?(?:[=:]=?|i?like ) ?(?:["']%?([^"'%]{1,100})%?["']|([\w.@#-]{1,100}))/gi,
  );
  const steps = text.matchAll(/(?<=\/)(\w{1,40})(?=\/([\w.@-]{1,100}))/g);
  return [...terms, ...steps].map(([, key = "", value, bare]) => [key, value ?? bare ?? ""]);
}

/** In a query, `from` and `to` name people, and so does the folder under `home`. */
export function kindOfTerm(
  text: string,
  key: string,
  properNouns: ReadonlySet<string>,
): ValueKind | undefined {
  return kindOf(text, /^(from|to|cc|by|home)$/i.test(key) ? "user" : key, key, properNouns);
}
