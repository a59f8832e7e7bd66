import { isObject } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place, type Resolver } from "./references.ts";

/**
 * Corrects the two slips that weaker models make in arguments: an object or list written as JSON text, and `null` for an
 * optional field. It changes nothing that the schema allows, and gives the value itself if there is nothing to correct.
 */
export function repairInput(schema: JSONSchema, value: unknown): unknown {
  const expand = createExpander(createResolver(schema));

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

  function itemOf({ schema: { prefixItems, items }, base }: Choice, index: number): Choice[] {
    const tuple = [prefixItems, items].find(Array.isArray);
    return expand({ schema: tuple?.[index] ?? items, base });
  }

  function fieldOf({ schema: { properties, additionalProperties }, base }: Choice, key: string): Choice[] {
    const isNamed = isObject(properties) && Object.hasOwn(properties, key);
    return expand({ schema: isNamed ? properties[key] : additionalProperties, base });
  }

  return repair(value, expand({ schema, base: baseIn(schema, DEFAULT_BASE) }));
}

/** Gives the object or list that a text spells, or else the text. */
export function parseStructure(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** One of the schemas that may describe a value, with references and unions followed. */
interface Choice extends Place {
  schema: JSONSchema;
}

const NOTHING: JSONSchema = { enum: [] };
const BRANCHES = ["allOf", "anyOf", "oneOf"] as const;

function createExpander(resolve: Resolver): (place: Place) => Choice[] {
  const known = new Map<unknown, Choice[]>();
  return function expand({ schema, base: outer }: Place): Choice[] {
    if (typeof schema === "boolean") return [{ schema: schema ? {} : NOTHING, base: outer }];
    if (!isObject(schema)) return [];
    const found = known.get(schema);
    if (found) return found;
    // Ends a circle of references.
    known.set(schema, []);
    const base = baseIn(schema, outer);
    const target = typeof schema.$ref === "string" ? resolve(schema.$ref, base) : undefined;
    const branches = BRANCHES.flatMap((keyword) => schema[keyword] ?? []).map((inner) => ({
      schema: inner,
      base,
    }));
    const inner = [...(target ? [target] : []), ...branches].flatMap(expand);
    const saysMore =
      inner.length === 0 || ["type", "properties", "items"].some((keyword) => keyword in schema);
    const choices = [...new Set([...(saysMore ? [{ schema, base }] : []), ...inner])];
    known.set(schema, choices);
    return choices;
  };
}

function allows({ schema }: Choice, type: "string" | "null"): boolean {
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (Array.isArray(values)) return values.some((value) => (value === null ? "null" : typeof value) === type);
  return [schema.type ?? type].flat().includes(type);
}
