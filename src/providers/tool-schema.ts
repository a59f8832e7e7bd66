import { unescape as unescapeUri } from "node:querystring";
import * as z from "zod";
import { isObject } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { compilePattern, listOf, upgradeDraft } from "../schema/dialect.ts";
import { valueAt } from "../schema/references.ts";
import { claimId, wireKey } from "./wire-text.ts";

/**
 * A tool's input schema in the form that providers accept: a plain object at the top, in a portable dialect.
 * It may allow more than the original, which the gate still checks.
 */
export function toToolSchema(schema: JSONSchema): PortableSchema {
  const { $ref, allOf, anyOf, oneOf, not, enum: _enum, const: _const, ...rest } = schema;
  const { properties, required } = fieldsOf(schema, schema, new Map());
  const flat = { ...rest, type: "object", properties, ...(required.length > 0 && { required }) };
  return new Rewriter(schema).rewriteAll(flat);
}

interface Fields {
  properties: Record<string, unknown>;
  required: string[];
}

/** The fields that a schema describes, itself or through `$ref` and its combinators. */
function fieldsOf(schema: JSONSchema, root: JSONSchema, known: Map<JSONSchema, Fields>): Fields {
  const own: Fields = {
    properties: isObject(schema.properties) ? schema.properties : {},
    required: listOf(schema.required).map(String),
  };
  // A reference that leads back here finds these, and goes no further.
  known.set(schema, own);
  const within = (list: unknown): Fields[] =>
    listOf(list)
      .filter(isObject)
      .map((inner) => known.get(inner) ?? fieldsOf(inner, root, known));

  const parts = [own, ...within([resolve(schema.$ref, root)]), ...within(schema.allOf)];
  const alternatives = [schema.anyOf, schema.oneOf].map((choices) => merge(within(choices), "anyOf"));
  const fields = merge([...parts, ...alternatives], "allOf");
  known.set(schema, fields);
  return fields;
}

function merge(parts: readonly Fields[], keyword: "allOf" | "anyOf"): Fields {
  const versions = new Map<string, Map<string, unknown>>();
  for (const [name, schema] of parts.flatMap(({ properties }) => Object.entries(properties))) {
    versions.set(name, (versions.get(name) ?? new Map()).set(JSON.stringify(schema), schema));
  }
  const properties = [...versions].map(([name, byText]) => {
    const schemas = [...byText.values()];
    return [name, schemas.length === 1 ? schemas[0] : { [keyword]: schemas }];
  });
  const required = distinct(parts.flatMap((part) => part.required)).filter(
    (name) => keyword === "allOf" || parts.every((part) => part.required.includes(name)),
  );
  return { properties: Object.fromEntries(properties), required };
}

/** Only the top-level fields, each with its type and description: what is left to try when a schema is refused. */
export function toPlainSchema({ properties, required }: JSONSchema): JSONSchema {
  const fields = Object.entries<JSONSchema>(Object(properties)).map(([key, { type, title, description }]) => [
    key,
    {
      type: typeof type === "string" ? type : undefined,
      title,
      description,
      items: type === "array" ? {} : undefined,
    },
  ]);
  return { type: "object", properties: Object.fromEntries(fields), required };
}

interface PortableSchema {
  schema: JSONSchema;
  /** The property keys that were renamed, from their own name to the one on the wire. */
  keys: ReadonlyMap<string, string>;
}

/** Far below the call stack's limit, and beyond what a model could follow. */
const MAX_DEPTH = 40;

/** Lookaround, named groups, flags, backreferences, and the escapes and empty classes that only JavaScript has. */
const UNPORTABLE = /\(\?(?!:)|\\[\dckpP]|\\u\{|\[\^?\]/;

const TypeName = z.enum(["object", "array", "string", "number", "integer", "boolean", "null"]);
const Names = z.array(z.string());

/** Keywords that hold plain values. One whose value does not fit is left out. */
const VALUES: [RegExp, z.ZodType][] = [
  [/^type$/, z.union([TypeName, z.array(TypeName).min(1).transform(distinct)])],
  [/^(title|description|format|\$comment|content(Encoding|MediaType))$/, z.string()],
  [/^(minimum|maximum|exclusiveM(in|ax)imum)$/, z.number()],
  [/^multipleOf$/, z.number().positive()],
  [/^(min|max)(Length|Items|Properties|Contains)$/, z.int().nonnegative()],
  [/^(uniqueItems|deprecated|readOnly|writeOnly)$/, z.boolean()],
  [/^(enum|examples)$/, z.array(z.unknown()).min(1)],
  [/^pattern$/, z.string().refine(isPortablePattern)],
];
const HOLDS_SCHEMA = /^(items|contains|not|if|then|else|propertyNames|contentSchema)$/;
const HOLDS_SCHEMA_OR_FALSE = /^(additionalProperties|unevaluated(Items|Properties))$/;
const HOLDS_SCHEMAS = /^(prefixItems|allOf|anyOf|oneOf)$/;
/** Every reference is made to point into the top's `$defs`, so nothing else needs a name or a place. */
const LEFT_OUT = /^(\$?id|definitions|\$(schema|defs|vocabulary|anchor|(dynamic|recursive)(Ref|Anchor)))$/;

/**
 * Rewrites a JSON Schema of any draft as draft 2020-12, with only the keys and patterns that every provider takes.
 * What cannot be said that way is left out, so the result may allow more than the original. The gate checks that.
 * References are looked up in `root`.
 */
class Rewriter {
  readonly #root: JSONSchema;
  readonly #keys = new Map<string, string>();
  /** Each schema that a reference leads to, with its name in `$defs`. */
  readonly #targets = new Map<JSONSchema, string>();
  readonly #names = new Set<string>();
  /** How many constraints have been left out so far. */
  #losses = 0;

  constructor(root: JSONSchema) {
    this.#root = root;
  }

  rewriteAll(top: JSONSchema): PortableSchema {
    const schema = this.#rewrite(top, 0);
    const definitions: [string, JSONSchema][] = [];
    // Rewriting one target may add others, which this loop then reaches.
    for (const [target, name] of this.#targets) definitions.push([name, this.#rewrite(target, 0)]);
    if (definitions.length > 0) schema.$defs = Object.fromEntries(definitions);
    return { schema, keys: this.#keys };
  }

  #rewrite(given: unknown, depth: number): JSONSchema {
    if (given === false) return { not: {} };
    if (!isObject(given) || depth > MAX_DEPTH) return {};
    const loosened = new Set<string>();
    const entries = Object.entries(upgradeDraft(given)).map(([keyword, value]) => {
      const losses = this.#losses;
      const rewritten = LEFT_OUT.test(keyword) ? undefined : this.#keyword(keyword, value, depth + 1);
      if (this.#losses > losses) loosened.add(keyword);
      return [keyword, rewritten];
    });
    const schema: JSONSchema = Object.fromEntries(entries.filter(([, value]) => value !== undefined));

    // Once a part has lost a constraint, these keywords would make the whole allow less than it did.
    for (const keyword of ["not", "if"]) if (loosened.has(keyword)) delete schema[keyword];
    for (const keyword of ["unevaluatedProperties", "unevaluatedItems"])
      if (loosened.size > 0) delete schema[keyword];
    if (loosened.has("patternProperties")) delete schema.additionalProperties;
    if (loosened.has("oneOf")) {
      schema.anyOf ??= schema.oneOf;
      delete schema.oneOf;
    }
    if (Object.keys(Object(given.properties)).some((key) => this.#keys.has(key))) delete schema.propertyNames;
    // OpenAI refuses an array without `items`.
    if ([schema.type].flat().includes("array")) schema.items ??= {};
    return schema;
  }

  #keyword(keyword: string, value: unknown, depth: number): unknown {
    if (value === undefined) return undefined;
    const inner = (schema: unknown): JSONSchema => this.#rewrite(schema, depth);
    if (HOLDS_SCHEMA.test(keyword)) return inner(value);
    if (HOLDS_SCHEMA_OR_FALSE.test(keyword)) return typeof value === "boolean" ? value : inner(value);
    if (HOLDS_SCHEMAS.test(keyword)) return listOf(value).length > 0 ? listOf(value).map(inner) : undefined;

    switch (keyword) {
      case "$ref":
        return this.#reference(value) ?? this.#lose();
      case "required":
        return this.#keyList(value);
      case "properties":
        return mapEntries(value, (key, schema) => this.#property(key, inner(schema)));
      case "dependentSchemas":
        return mapEntries(value, (key, schema) => [this.#key(key), inner(schema)]);
      case "dependentRequired":
        return mapEntries(value, (key, keys) => [this.#key(key), this.#keyList(keys) ?? []]);
      case "patternProperties":
        return mapEntries(value, (key, schema) =>
          isPortablePattern(key) ? [key, inner(schema)] : this.#lose(),
        );
    }
    const [, form] = VALUES.find(([name]) => name.test(keyword)) ?? [];
    return form ? (form.safeParse(value).data ?? this.#lose()) : value;
  }

  /** The title tells the model a renamed key's own name, which descriptions and error messages use. */
  #property(key: string, schema: JSONSchema): [string, JSONSchema] {
    const name = this.#key(key);
    if (name === key) return [name, schema];
    return [name, { ...schema, title: schema.title ? `${key} (${schema.title})` : key }];
  }

  #key(key: string): string {
    const name = wireKey(key);
    if (name !== key) this.#keys.set(key, name);
    return name;
  }

  #keyList(value: unknown): string[] | undefined {
    const { data } = Names.safeParse(value);
    return data && distinct(data).map((key) => this.#key(key));
  }

  #reference(reference: unknown): string | undefined {
    if (reference === "#") return reference;
    const target = resolve(reference, this.#root);
    if (!isObject(target)) return undefined;
    const lastStep = String(reference).split("/").at(-1) ?? "";
    const name = this.#targets.get(target) ?? claimId(wireKey(lastStep), this.#names);
    this.#targets.set(target, name);
    return `#/$defs/${name}`;
  }

  #lose(): undefined {
    this.#losses++;
    return undefined;
  }
}

function isPortablePattern(pattern: string): boolean {
  const compiled = compilePattern(pattern);
  return compiled !== undefined && !UNPORTABLE.test(compiled.source.replaceAll("\\\\", "_"));
}

/** What a JSON Pointer within the same document leads to. */
function resolve(reference: unknown, root: JSONSchema): unknown {
  const isLocal = typeof reference === "string" && reference.startsWith("#/");
  return isLocal ? valueAt(root, unescapeUri(reference)) : undefined;
}

function mapEntries(
  object: unknown,
  change: (key: string, value: unknown) => [string, unknown] | undefined,
): JSONSchema | undefined {
  if (!isObject(object)) return undefined;
  const entries = Object.entries(object).map(([key, value]) => change(key, value));
  return Object.fromEntries(entries.filter((entry) => entry !== undefined));
}

function distinct<Item>(items: Item[]): Item[] {
  return [...new Set(items)];
}
