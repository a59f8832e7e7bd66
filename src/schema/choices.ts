import { isObject } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place, type Resolver } from "./references.ts";

/** One of the schemas that may describe a value, with references and unions followed. */
export interface Choice extends Place {
  schema: JSONSchema;
}

/** For walking a schema beside a value: what may describe the whole value, an item of a list, and a field. */
export interface Choices {
  top: Choice[];
  itemOf(list: Choice, index: number): Choice[];
  fieldOf(object: Choice, key: string): Choice[];
}

/** `moreBranches` names further keywords to follow, such as `then`. */
export function choicesIn(root: JSONSchema, moreBranches: readonly string[] = []): Choices {
  const expand = createExpander(createResolver(root), [...BRANCHES, ...moreBranches]);

  function itemOf({ schema: { prefixItems, items }, base }: Choice, index: number): Choice[] {
    const tuple = [prefixItems, items].find(Array.isArray);
    return expand({ schema: tuple?.[index] ?? items, base });
  }

  function fieldOf(
    { schema: { properties, patternProperties, additionalProperties }, base }: Choice,
    key: string,
  ): Choice[] {
    if (isObject(properties) && Object.hasOwn(properties, key))
      return expand({ schema: properties[key], base });
    // No pattern is tried, since nothing limits the time here.
    return [additionalProperties, ...Object.values(patternProperties ?? {})].flatMap((schema) =>
      expand({ schema, base }),
    );
  }

  return { top: expand({ schema: root, base: baseIn(root, DEFAULT_BASE) }), itemOf, fieldOf };
}

const NOTHING: JSONSchema = { enum: [] };
const BRANCHES = ["allOf", "anyOf", "oneOf"] as const;

function createExpander(resolve: Resolver, keywords: readonly string[]): (place: Place) => Choice[] {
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
    const branches = keywords
      .flatMap((keyword) => schema[keyword] ?? [])
      .map((inner) => ({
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
