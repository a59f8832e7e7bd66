import { Ajv2020 } from "ajv/dist/2020.js";

/** Gives the words of a refusal, with any other fields of the error, or nothing for a request that keeps the rule. */
export type Rule = (body, headers) => Breach | false | undefined;
export type Breach =
  string | { message: string; status?: number; type?: string; param?: string; code?: string };

/** The first thing that `check` finds among the items. */
export function first(items, check) {
  return (items ?? []).map(check).find(Boolean);
}

let ajv: Ajv2020;

/** What the 2020-12 meta-schema finds wrong, whatever draft the schema claims. */
export function dialectError({ $schema: _, ...schema }) {
  ajv ??= new Ajv2020();
  return ajv.validateSchema(schema) ? undefined : ajv.errorsText();
}

/** A schema and all those within it, each with its path. */
export function subschemas(schema, path = "$") {
  if (typeof schema !== "object" || schema === null) return [];
  const inner = Object.entries(schema).flatMap(([keyword, value]) => {
    if (/^(default|const|enum|examples?|required|dependentRequired)$/.test(keyword)) return [];
    if (!/^(properties|patternProperties|dependentSchemas|\$defs|definitions)$/.test(keyword))
      return subschemas(value, `${path}.${keyword}`);
    return Object.entries(value ?? {}).flatMap(([key, field]) =>
      subschemas(field, `${path}.${keyword}.${key}`),
    );
  });
  return [{ schema, path }, ...inner];
}

export function danglingReference(root) {
  const leadsTo = (reference) =>
    reference
      .split("/")
      .slice(1)
      .reduce((at, step) => at?.[step], reference.startsWith("#") ? root : undefined);
  return subschemas(root).find(({ schema }) => schema.$ref && !leadsTo(schema.$ref))?.schema.$ref;
}

/** The type of a file, by its first bytes. */
export function typeOfData(base64: string) {
  const head = Buffer.from(base64, "base64").toString("latin1", 0, 12);
  const marks = { "image/png": "PNG", "image/jpeg": "\xff\xd8", "image/gif": "GIF8", "image/webp": "WEBP" };
  if (head.startsWith("%PDF-")) return "application/pdf";
  return Object.keys(marks).find((type) => head.includes(marks[type]));
}

export function hasLoneSurrogate(body): boolean {
  return /(?<!\\)(\\\\)*\\ud[89a-f]/.test(JSON.stringify(body));
}
