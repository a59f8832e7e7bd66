import { isObject } from "../core/json.ts";
import { valueAt } from "../schema/references.ts";

const MAX_CHARS = 4_000;
const MAX_SCHEMAS = 500;

const HOLDS_SCHEMAS = ["items", "prefixItems", "additionalProperties", "allOf", "anyOf", "oneOf"];

/** The words that someone might search a JSON Schema by: field names, descriptions and listed values, outermost first. */
export function schemaText(root: unknown): string {
  const schemas = new Set([root]);
  let text = "";
  for (const schema of schemas) {
    if (!isObject(schema)) continue;
    const fields = isObject(schema.properties) ? schema.properties : {};
    const words = [schema.description ?? schema.title, schema.const, schema.enum, Object.keys(fields)];
    for (const word of flatten(words)) {
      if (typeof word === "string") text += `${word} `;
      if (text.length > MAX_CHARS) return text.slice(0, MAX_CHARS);
    }
    // Only definitions that are referred to count: a tool may carry those of a whole API.
    const { $ref } = schema;
    const target = typeof $ref === "string" && $ref.startsWith("#/") ? valueAt(root, $ref) : undefined;
    const inner = flatten([Object.values(fields), ...HOLDS_SCHEMAS.map((key) => schema[key]), target]);
    for (const next of inner) if (schemas.size < MAX_SCHEMAS) schemas.add(next);
  }
  return text.trimEnd();
}

/** As `flat`, which is slow enough to show when a large library is indexed. */
function flatten(items: readonly unknown[]): unknown[] {
  return ([] as unknown[]).concat(...items);
}
