import type { StandardSchemaV1 } from "@standard-schema/spec";

export type JSONSchema = { [keyword: string]: unknown };

/** Zod, any other Standard Schema that yields JSON Schema, or plain JSON Schema. */
export type SchemaInput = StandardSchemaV1 | JSONSchema;

/** Which end of a schema's transforms and defaults is meant: what it takes, or what it gives. */
export type SchemaSide = "input" | "output";

export type InferSchema<Schema, Side extends SchemaSide> = Schema extends StandardSchemaV1
  ? NonNullable<Schema["~standard"]["types"]>[Side]
  : // biome-ignore lint/suspicious/noExplicitAny: plain JSON Schema has no static type, and handlers destructure it.
    any;
