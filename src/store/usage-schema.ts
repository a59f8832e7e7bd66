import { index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Shape } from "../domain/shape.ts";
import type { Declared } from "../domain/thread.ts";
import type { Use } from "../domain/usage.ts";
import { outsideText, owner } from "./schema.ts";

const json = { mode: "json" } as const;

/** Samples of the shape of each function's result. They serve the tenant, and are erased with the subject who saw them. */
export const resultShapes = sqliteTable(
  "result_shapes",
  {
    id: integer("id").primaryKey(),
    ...owner,
    functionName: outsideText("function_name").notNull(),
    shape: text("shape", json).$type<Shape>().notNull(),
  },
  (table) => [
    index("result_shapes_by_function").on(table.tenant, table.functionName),
    index("result_shapes_by_tenant").on(table.tenant),
  ],
);

export const functionUses = sqliteTable(
  "function_uses",
  {
    id: integer("id").primaryKey(),
    ...owner,
    threadId: outsideText("thread_id"),
    use: text("use", json).$type<Use>().notNull(),
  },
  (table) => [
    index("function_uses_by_tenant").on(table.tenant),
    index("function_uses_by_thread").on(table.tenant, table.subject, table.threadId),
  ],
);

export const scriptSketches = sqliteTable(
  "script_sketches",
  {
    id: integer("id").primaryKey(),
    ...owner,
    functions: text("functions").notNull(),
    fields: text("fields", json).$type<string[]>().notNull(),
  },
  (table) => [index("script_sketches_by_tenant").on(table.tenant)],
);

/** The functions that each thread's prompt declares. */
export const threadDeclarations = sqliteTable(
  "thread_declarations",
  {
    ...owner,
    threadId: outsideText("thread_id").notNull(),
    declared: text("declared", json).$type<readonly Declared[]>().notNull(),
    declaredAt: integer("declared_at").notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.tenant, table.subject, table.threadId] }),
    index("thread_declarations_by_age").on(table.declaredAt),
  ],
);
