import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";

type Fields = Record<string, unknown>;
type Side = keyof StandardJSONSchemaV1.Converter;

/**
 * The schema of an object with these fields, as `z.object(shape)` would give. Calling Zod itself would put it in the
 * browser's bundle.
 */
export function objectSchema(
  shape: Record<string, StandardSchemaV1>,
  toJson: (field: StandardSchemaV1, side: Side) => Fields,
): StandardSchemaV1 & StandardJSONSchemaV1 {
  const fields = Object.entries(shape);
  const describe = (side: Side) => (): Fields => ({
    type: "object",
    // With an `$id`, the references inside a field still start from that field.
    properties: Object.fromEntries(
      fields.map(([key, field], index) => {
        const json = toJson(field, side);
        return [key, JSON.stringify(json).includes('"$ref"') ? { $id: `field-${index}`, ...json } : json];
      }),
    ),
    required: fields.flatMap(([key, field]) => (mayBeAbsent(field) ? [] : key)),
  });

  async function validate(given: unknown): Promise<StandardSchemaV1.Result<unknown>> {
    if (typeof given !== "object" || given === null) return { issues: [{ message: "Expected an object" }] };
    const results = await Promise.all(
      fields.map(async ([key, field]) => ({
        key,
        ...(await field["~standard"].validate((given as Fields)[key])),
      })),
    );
    const issues = results.flatMap(({ key, issues = [] }) =>
      issues.map(({ message, path = [] }) => ({ message, path: [key, ...path] })),
    );
    if (issues.length > 0) return { issues };
    const values = results.map((result) => [result.key, Object(result).value]);
    return { value: Object.fromEntries(values.filter(([, value]) => value !== undefined)) };
  }

  const jsonSchema = { input: describe("input"), output: describe("output") };
  return { "~standard": { version: 1, vendor: "skillwright", validate, jsonSchema } };
}

function mayBeAbsent(field: StandardSchemaV1): boolean {
  const result = field["~standard"].validate(undefined);
  // A check that takes time is left to say so when it runs.
  if (result instanceof Promise) result.catch(() => {});
  return result instanceof Promise || !result.issues;
}
