import { SkillwrightError } from "../core/errors.ts";
import { isJson } from "../core/json.ts";
import { isLargeInteger, isUnsafeNumber, mayHaveLargeIntegers } from "../core/json-integers.ts";
import type { SchemaInput } from "../domain/schema.ts";
import { describeRounded, hasLargeNumbers, isRound, mapLargeNumbers, type Slot } from "../schema/integers.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { parseJsonOrText } from "./decode.ts";

/** A large integer takes three notes, so a source remembers at least its last 25,000. */
const NOTES_PER_GENERATION = 75_000;
/** From here on, JavaScript writes a number with an exponent, which nobody takes for an id. */
const LEAST_WITH_EXPONENT = 1e21;
/** A float between 2^53 and that, as most languages write it. */
const LARGE_FLOAT = /\d[eE]\+?(1[5-9]|20)\s*[,\]}]/;

/**
 * Decides how the large numbers in a call's input are sent. A script holds a large integer as a string, and the schema says
 * whether the server wants a bare number. Where it does not say, an integer goes back in the form in which this source gave
 * the same digits in a field of the same name. So a record can be sent back whole, and no other string is touched.
 */
export class LargeIntegers {
  /**
   * By a field and its digits, whether they were bare; by a number, whether it is some integer rounded. Dropping a whole
   * generation is far cheaper than dropping the oldest note each time.
   */
  #notes = new Map<string, boolean>();
  #olderNotes = new Map<string, boolean>();

  /** Notes the large numbers in a text that the source gave, if it is JSON. */
  learn(json: string): void {
    if (!mayHaveLargeIntegers(json) && !LARGE_FLOAT.test(json)) return;
    if (!isJson(json)) return;
    // Read in both ways, a bare integer is a string in the one and a number in the other.
    const places = [
      { value: parseJsonOrText(json), plain: JSON.parse(json) as unknown, parent: "", field: "" },
    ];
    for (const { value, plain, parent, field } of places) {
      for (const [key, inner] of Object.entries(typeof value === "object" ? (value ?? {}) : {})) {
        if (typeof inner !== "object" && !hasLargeNumbers(inner)) continue;
        const names = Array.isArray(value) ? { parent, field } : { parent: field, field: key };
        places.push({ value: inner, plain: Object(plain)[key], ...names });
      }
    }
    // Of two fields with one name, the outer is noted last and so prevails.
    for (const { value, plain, parent, field } of places.reverse()) {
      if (isLargeInteger(value))
        for (const key of keysFor(value, field, parent)) this.#note(key, value !== plain);
      if (!isUnsafeNumber(plain)) continue;
      this.#note(String(plain), String(plain) !== String(value) || this.#recall(String(plain)) === true);
    }
  }

  /** Gives the input with a `bigint` for each integer that is to be sent bare. Throws rather than send a rounded one. */
  prepare(schema: SchemaInput, input: unknown): unknown {
    if (!hasLargeNumbers(input)) return input;
    return mapLargeNumbers(toJsonSchema(schema, "input"), input, (large, slot) => {
      if (typeof large === "string") return this.#isBare(large, slot) ? BigInt(large) : large;
      if (!this.#mayBeRounded(large, slot)) return large;
      throw new SkillwrightError("InvalidInputError", `${describeRounded(large, slot)}.`);
    });
  }

  #isBare(digits: string, { path, numeric, takesString }: Slot): boolean {
    const takesNumber = numeric !== undefined;
    if (takesNumber !== takesString) return takesNumber;
    const [field = "", parent = ""] = path.filter((step) => typeof step === "string").reverse();
    const [exact, loose] = keysFor(digits, field, parent);
    // The items of a result that is a list came under no name.
    const [unnamed] = keysFor(digits, "", "");
    return this.#recall(exact) ?? this.#recall(loose) ?? this.#recall(unnamed) ?? false;
  }

  #mayBeRounded(number: number, { numeric }: Slot): boolean {
    const hasExponent = Math.abs(number) >= LEAST_WITH_EXPONENT;
    if (numeric === "integer" && !(hasExponent && isRound(number))) return true;
    return this.#recall(String(number)) ?? (numeric === undefined && !hasExponent && !isRound(number));
  }

  #note(key: string, fact: boolean): void {
    if (this.#notes.size >= NOTES_PER_GENERATION) [this.#olderNotes, this.#notes] = [this.#notes, new Map()];
    this.#notes.set(key, fact);
  }

  #recall(key: string): boolean | undefined {
    return this.#notes.get(key) ?? this.#olderNotes.get(key);
  }
}

/** Long names are cut, so that the notes stay small whatever a server sends. */
function keysFor(digits: string, field: string, parent: string): [exact: string, loose: string] {
  const keyOf = (...parts: string[]): string => JSON.stringify(parts.map((part) => part.slice(0, 64)));
  return [keyOf(digits, field, parent), keyOf(digits, field)];
}
