import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import * as z from "zod";
import { describeError } from "../../core/errors.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { findValidationError } from "../../schema/check.ts";
import { baseIn, createResolver, DEFAULT_BASE } from "../../schema/references.ts";

/** A schema that the model is shown, and that lets any value through the gate. */
export function describeOnly(schema: JSONSchema): JSONSchema {
  const standard: StandardSchemaV1.Props & StandardJSONSchemaV1.Props = {
    version: 1,
    vendor: "skillwright",
    jsonSchema: { input: () => schema, output: () => schema },
    validate: (value) => ({ value }),
  };
  return { ...schema, "~standard": standard };
}

export function describesObject({ type = "object" }: JSONSchema): boolean {
  return [type].flat().includes("object");
}

/** Says why a JSON Schema is not one. The validator itself passes over most mistakes in silence. */
export async function findSchemaFault(schema: JSONSchema): Promise<string | undefined> {
  try {
    const issue = metaSchema(schema).safeParse(schema).error?.issues[0];
    if (issue) return `${issue.path.join(".")}: ${issue.message}`;
    // References that go round without reaching a value show only in use.
    for (const probe of ["{}", "[]", '""']) await findValidationError(schema, probe);
    return undefined;
  } catch (error) {
    return describeError(error).message;
  }
}

const TYPES = ["object", "array", "string", "number", "integer", "boolean", "null"] as const;

function metaSchema(root: JSONSchema): z.ZodType {
  const resolve = createResolver(root);
  const pattern = z.string().refine(isPattern, "Not a regular expression");
  const inner: z.ZodType = z.lazy(() =>
    z.preprocess((value) => (typeof value === "boolean" ? {} : value), keywords),
  );
  const named = z.record(z.string(), inner);
  const each = (names: string, type: z.ZodType): Record<string, z.ZodType> =>
    Object.fromEntries(names.split(" ").map((name) => [name, type]));
  const keywords = z
    .looseObject({
      type: z.preprocess((type) => [type].flat(), z.array(z.enum(TYPES))),
      required: z.array(z.string()),
      enum: z.array(z.unknown()).min(1),
      pattern,
      patternProperties: z.record(pattern, inner),
      $ref: z
        .string()
        .refine((ref) => resolve(ref, baseIn(root, DEFAULT_BASE)), "Points to nothing in this schema"),
      ...each("properties $defs definitions dependentSchemas", named),
      ...each("allOf anyOf oneOf prefixItems", z.array(inner).min(1)),
      ...each("items additionalProperties propertyNames contains not if then else", inner),
      ...each("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf", z.number()),
      ...each("minLength maxLength minItems maxItems minProperties maxProperties", z.int().min(0)),
      ...each("title description format", z.string()),
    })
    .partial();
  return keywords;
}

function isPattern(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}
