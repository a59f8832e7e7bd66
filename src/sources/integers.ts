import { isJson } from "../core/json.ts";
import { isLargeInteger, isUnsafeNumber, mayHaveLargeIntegers } from "../core/json-integers.ts";
import type { SchemaInput } from "../domain/schema.ts";
import { describeRounded, hasLargeNumbers, isRound, mapLargeNumbers, type Slot } from "../schema/integers.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { invalidInput, parseJsonOrText } from "./decode.ts";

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
    // Of two fields with one name, the outer is noted last and so prevails.
    for (const { value, plain, parent, field } of findLargeNumbers(json).reverse()) {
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
      throw invalidInput(`${describeRounded(large, slot)}.`);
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

  #mayBeRounded(number: number, { numeric, isFloat }: Slot): boolean {
    const hasExponent = Math.abs(number) >= LEAST_WITH_EXPONENT;
    if (numeric === "integer" && !(hasExponent && isRound(number))) return true;
    // Many servers declare their ids as `number`.
    return !isFloat && (this.#recall(String(number)) ?? !(hasExponent || isRound(number)));
  }

  #note(key: string, fact: boolean): void {
    if (this.#notes.size >= NOTES_PER_GENERATION) [this.#olderNotes, this.#notes] = [this.#notes, new Map()];
    this.#notes.set(key, fact);
  }

  #recall(key: string): boolean | undefined {
    return this.#notes.get(key) ?? this.#olderNotes.get(key);
  }
}

/** A value in a JSON text, read in two ways. A bare large integer is a string in `value` and a number in `plain`. */
interface Place {
  value: unknown;
  plain: unknown;
  /** The name of the field that holds it or its list, and of the field around that. */
  field: string;
  parent: string;
}

/** Gives the outermost first. */
function findLargeNumbers(json: string): Place[] {
  const places: Place[] = [{ value: parseJsonOrText(json), plain: JSON.parse(json), field: "", parent: "" }];
  for (const { value, plain, field, parent } of places) {
    if (typeof value !== "object" || value === null) continue;
    const isList = Array.isArray(value);
    for (const key of Object.keys(value)) {
      const inner = Object(value)[key];
      if (typeof inner !== "object" && !hasLargeNumbers(inner)) continue;
      places.push({
        value: inner,
        plain: Object(plain)[key],
        field: isList ? field : key,
        parent: isList ? parent : field,
      });
    }
  }
  return places.filter(({ value }) => typeof value !== "object");
}

/** Long parts are cut, so that the notes stay small whatever a server sends. */
function keysFor(digits: string, field: string, parent: string): [exact: string, loose: string] {
  const loose = [digits.slice(0, 100), field.slice(0, 64)];
  // Unlike `+`, `join` copies, so a note does not keep the uncut text alive.
  return [[...loose, parent.slice(0, 64)].join("\n"), loose.join("\n")];
}
