import * as z from "zod";
import { isObject } from "../../core/json.ts";
import { valueAt } from "../../schema/references.ts";

export type Node = Record<string, unknown>;

export const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"];

/** An OpenAPI 3 document. Its parts are checked as they are used, so that a broken one spoils no other. */
export class Document {
  readonly root: Node;
  /** Where it was fetched from, which its relative servers are based on. */
  readonly url: URL | undefined;

  constructor(root: Node, url?: URL) {
    this.root = root;
    this.url = url;
  }

  /** What a reference points to. Throws if that is nothing, or is in another document. */
  target(reference: string): unknown {
    if (!reference.startsWith("#")) {
      throw new Error(
        `"${reference}" is in another document, which is never read. Bundle the documents into one`,
      );
    }
    const pointer = percentDecode(reference);
    const found = pointer.includes("/") ? valueAt(this.root, pointer) : undefined;
    if (found === undefined) throw new Error(`"${reference}" refers to nothing`);
    return found;
  }

  /** Follows references to the end. What stands beside a `$ref` wins over what it points to. */
  resolve(node: unknown): unknown {
    const seen = new Set<string>();
    let current = node;
    while (isObject(current) && typeof current.$ref === "string") {
      const { $ref, ...beside } = current;
      if (seen.has($ref)) throw new Error(`"${$ref}" leads back to itself`);
      seen.add($ref);
      current = { ...Object(this.target($ref)), ...beside };
    }
    return current;
  }

  read<Schema extends z.ZodType>(schema: Schema, node: unknown, what: string): z.output<Schema> {
    const parsed = schema.safeParse(this.resolve(node));
    if (parsed.success) return parsed.data;
    const [{ path, message }] = parsed.error.issues as [z.core.$ZodIssue];
    throw new Error(`${[what, ...path].join(".")}: ${message}`);
  }
}

function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** For a field that is not essential: a value of the wrong type counts as absent. */
const lenient = <Schema extends z.ZodType>(schema: Schema) => schema.optional().catch(undefined);

const text = lenient(z.string());
const flag = lenient(z.boolean());
const anySchema = lenient(z.custom<Node>(isObject));
const serialization = { style: text, explode: flag, allowReserved: flag };

const encodings = lenient(z.record(z.string(), z.object({ contentType: text, ...serialization })));
const content = z.record(z.string(), z.object({ schema: anySchema, encoding: encodings }).catch({}));

export const serversSchema = lenient(
  z.array(
    z.object({
      url: z.string(),
      variables: lenient(z.record(z.string(), z.object({ default: z.coerce.string() }))),
    }),
  ),
);
export const securitySchema = lenient(z.array(z.record(z.string(), z.unknown())));

export const infoSchema = z.object({ title: text, summary: text, description: text }).catch({});

export const pathItemSchema = z.looseObject({
  parameters: z.array(z.unknown()).nullish(),
  servers: serversSchema,
});

export const operationSchema = z.object({
  operationId: text,
  summary: text,
  description: text,
  deprecated: flag,
  tags: lenient(z.array(z.string())),
  parameters: z.array(z.unknown()).nullish(),
  requestBody: z.unknown().optional(),
  responses: lenient(z.record(z.string(), z.unknown())),
  security: securitySchema,
  servers: serversSchema,
});

export const parameterSchema = z.object({
  name: z.string().min(1),
  in: z.enum(["path", "query", "header", "cookie"]),
  description: text,
  required: flag,
  deprecated: flag,
  schema: anySchema,
  content: lenient(content),
  ...serialization,
});

export const requestBodySchema = z.object({
  description: text,
  required: flag,
  content,
  "x-encoding": encodings,
});
export const responseSchema = z.object({ content: lenient(content) }).catch({});
export const securitySchemeSchema = z.object({
  type: text,
  scheme: text,
  name: text,
  in: lenient(z.enum(["header", "query", "cookie"])),
});

export type ParameterObject = z.output<typeof parameterSchema>;
export type Encodings = NonNullable<z.output<typeof encodings>>;
