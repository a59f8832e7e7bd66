import { isObject } from "../core/json.ts";
import { parseExactJson } from "../core/json-integers.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { type Choice, choicesIn } from "./choices.ts";

/**
 * Corrects the two slips that weaker models make in arguments: an object or list written as JSON text, and `null` for an
 * optional field. It changes nothing that the schema allows, and gives the value itself if there is nothing to correct.
 */
export function repairInput(schema: JSONSchema, value: unknown): unknown {
  const { top, itemOf, fieldOf } = choicesIn(schema);

  function repair(given: unknown, candidates: readonly Choice[]): unknown {
    // The branches of a recursive union lead to the same choices, which would multiply at every level.
    const choices = [...new Set(candidates)];
    if (choices.length === 0) return given;
    const isText = typeof given === "string" && !choices.some((choice) => allows(choice, "string"));
    const value = isText ? parseStructure(given) : given;
    if (Array.isArray(value)) {
      const items = value.map((item, index) =>
        repair(
          item,
          choices.flatMap((choice) => itemOf(choice, index)),
        ),
      );
      return items.some((item, index) => item !== value[index]) ? items : value;
    }
    if (!isObject(value)) return value;

    const entries = Object.entries(value);
    const repaired = entries.flatMap(([key, field]) => {
      const inner = choices.flatMap((choice) => fieldOf(choice, key));
      const isAbsent =
        field === null &&
        inner.length > 0 &&
        !inner.some((choice) => allows(choice, "null")) &&
        !choices.every(({ schema }) => [schema.required].flat().includes(key));
      return isAbsent ? [] : [[key, repair(field, inner)] as const];
    });
    const isSame =
      repaired.length === entries.length && repaired.every(([key, field]) => field === value[key]);
    return isSame ? value : Object.fromEntries(repaired);
  }

  return repair(value, top);
}

/** Gives the object or list that a text spells, or else the text. */
export function parseStructure(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? parseExactJson(text) : text;
  } catch {
    return text;
  }
}

function allows({ schema }: Choice, type: "string" | "null"): boolean {
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (Array.isArray(values)) return values.some((value) => (value === null ? "null" : typeof value) === type);
  return [schema.type ?? type].flat().includes(type);
}
