import { inferSchema } from "../../code-mode/stubs/index.ts";
import { isObject } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { wordsIn } from "../../sandbox/job.ts";
import type { ScriptShape } from "../../sandbox/types.ts";

const INFERRED = "Inferred from one run, so it describes and is not enforced.";
const MAX_DEPTH = 6;
const MAX_OUTPUT_SCHEMA_CHARS = 2000;

/** The fields that the code reads. Those in the example are required, unless the code allows for their absence. */
export function inferInputSchema(
  example: Record<string, unknown>,
  shape: ScriptShape,
  knownText: string,
): JSONSchema {
  const known = wordsIn(knownText);
  const describe = (value: unknown): JSONSchema => prune(inferSchema(value), known, MAX_DEPTH);
  if (shape.inputFields === "any") {
    const properties = Object.entries(example).map(([field, value]) => [field, describe(value)]);
    return { type: "object", properties: Object.fromEntries(properties) };
  }
  const isGiven = (field: string): boolean => Object.hasOwn(example, field);
  const properties = shape.inputFields.map((field) => [
    field,
    isGiven(field) ? describe(example[field]) : {},
  ]);
  const required = shape.inputFields.filter(
    (field) => isGiven(field) && !mayBeAbsent(field, shape.canonical),
  );
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
  };
}

function mayBeAbsent(field: string, canonical: string): boolean {
  const before = [
    `! input . ${field} `,
    `if ( input . ${field} )`,
    `if ( ${field} )`,
    `, ${field} = `,
    `{ ${field} = `,
  ];
  const after = ["??", "||", "&&", "?.", "? ", "=== undefined", "!== undefined", "== null", "!= null"];
  return [...before, ...after.map((token) => ` ${field} ${token}`)].some((sign) => canonical.includes(sign));
}

/** One result cannot show what another may be, so the schema is marked as one that only describes. */
export function inferOutputSchema(result: unknown, knownText: string): JSONSchema {
  const known = wordsIn(knownText);
  const whole = inferSchema(result);
  for (let depth = MAX_DEPTH; ; depth--) {
    const schema = { ...prune(whole, known, depth), $comment: INFERRED };
    if (depth === 0 || JSON.stringify(schema).length <= MAX_OUTPUT_SCHEMA_CHARS) return schema;
  }
}

export function isInferred(schema: JSONSchema): boolean {
  return schema.$comment === INFERRED;
}

/**
 * Keys can be data, such as customers' names, and a schema is shown to the whole tenant and exported. So only the keys
 * that the code or its tools' schemas have too are kept.
 */
function prune(schema: JSONSchema, known: ReadonlySet<string>, depth: number): JSONSchema {
  const { properties, items, additionalProperties, ...pruned } = schema;
  if (depth === 0) return pruned;
  const inner = (part: JSONSchema): JSONSchema => prune(part, known, depth - 1);
  const fields = Object.entries(isObject(properties) ? properties : {}).filter(([key]) => known.has(key));
  if (fields.length > 0) {
    pruned.properties = Object.fromEntries(fields.map(([key, field]) => [key, inner(field as JSONSchema)]));
  }
  if (isObject(items)) pruned.items = inner(items);
  if (isObject(additionalProperties)) pruned.additionalProperties = inner(additionalProperties);
  return pruned;
}
