import { isObject } from "../../core/json.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place } from "../../schema/references.ts";
import { descriptionOf } from "./notes.ts";

const HOLDS_SCHEMAS = ["items", "prefixItems", "additionalProperties", "allOf", "anyOf", "oneOf"];
/** A colon, a comma and a short type. */
const CHARS_BESIDE_KEY = 6;

/**
 * Whether declaring these schemas in TypeScript would surely take more than `maxChars`. It stops as soon as it knows,
 * where declaring them would read every definition that they reach: in a densely linked API, all of them.
 */
export function isTooLong(
  roots: readonly unknown[],
  maxChars: number,
  includeDescriptions: boolean,
): boolean {
  const seen = new Set<unknown>();
  const texts = new Set<string>();
  let room = maxChars;
  /** A text that repeats may be declared only once. */
  function spend(text: string, extra = 0): void {
    if (!texts.has(text)) room -= text.length + extra;
    texts.add(text);
  }

  for (const root of roots) {
    const resolve = createResolver(root);
    const places: Place[] = [{ schema: root, base: baseIn(root, DEFAULT_BASE) }];
    for (const { schema, base } of places) {
      if (!isObject(schema) || seen.has(schema)) continue;
      seen.add(schema);
      const fields = isObject(schema.properties) ? schema.properties : {};
      const keys = Object.keys(fields);
      spend(keys.join(""), keys.length * CHARS_BESIDE_KEY);
      if (includeDescriptions) spend(descriptionOf(schema));
      if (room < 0) return true;

      const target = typeof schema.$ref === "string" && resolve(schema.$ref, base);
      if (target) places.push(target);
      for (const inner of [...Object.values(fields), ...HOLDS_SCHEMAS.flatMap((key) => schema[key] ?? [])])
        places.push({ schema: inner, base: baseIn(inner, base) });
    }
  }
  return false;
}
