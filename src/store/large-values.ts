// A libSQL server takes 5 MB in a row, while a tool's result may be 32 MB. So a `largeJson` column keeps a long value
// in rows of `value_parts`, and holds only a reference to them. `Database` writes the parts in the row's transaction
// and puts the value together again when it is read, so repositories see whole values. Triggers delete the parts when
// the row is deleted or the column overwritten. A new `largeJson` column needs its two triggers in a migration.

import type { InValue, ResultSet, Row } from "@libsql/client";
import { customType } from "drizzle-orm/sqlite-core";
import { SkillwrightError } from "../core/errors.ts";

export interface Query {
  sql: string;
  args: InValue[];
}

/** A character is up to three bytes, and a skill's row has two such columns beside a draft of 1 MB. */
const MAX_INLINE_CHARS = 256 * 1024;
const PART_CHARS = 1024 * 1024;
const PARTS_PER_READ = 4;
const MAX_READS = 5;

/** A reference is JSON with a space before it, which `JSON.stringify` never writes. No stored value can pass for one. */
export const REFERENCE_MARK = " ";

interface Reference {
  valueId: string;
  partCount: number;
}

class LargeValue {
  readonly id: string = crypto.randomUUID();
  readonly parts: string[] = [];
  readonly reference: string;

  constructor(text: string, keptFields: object) {
    for (let start = 0, end = 0; start < text.length; start = end) {
      end = start + PART_CHARS;
      // Half of a surrogate pair cannot be stored as text.
      if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end--;
      this.parts.push(text.slice(start, end));
    }
    const reference: Reference = { ...keptFields, valueId: this.id, partCount: this.parts.length };
    this.reference = REFERENCE_MARK + JSON.stringify(reference);
  }
}

/**
 * A JSON column for values of any size. SQL can look only at the `queried` fields, which a reference has too.
 * Bind a value once in a statement: an upsert sets the column from `excluded`.
 */
export function largeJson<Value>(name: string, { queried = [] }: { queried?: (keyof Value)[] } = {}) {
  return customType<{ data: Value; driverData: string | LargeValue }>({
    dataType: () => "text",
    toDriver(value) {
      const text = JSON.stringify(value);
      if (text.length <= MAX_INLINE_CHARS) return text;
      return new LargeValue(text, Object.fromEntries(queried.map((field) => [field, value[field]])));
    },
    fromDriver: (stored) => JSON.parse(stored as string),
  })(name);
}

/** The statement, followed by those that store its large values. They store nothing if it has changed no row. */
export function withParts({ sql, args }: Query): Query[] {
  const large = (args as unknown[]).filter((arg) => arg instanceof LargeValue);
  const insertPart = "insert into value_parts (value_id, position, text) select ?, ?, ? where changes() > 0";
  return [
    { sql, args: args.map((arg) => (arg instanceof LargeValue ? arg.reference : arg)) },
    ...large.flatMap(({ id, parts }) =>
      parts.map((text, position) => ({ sql: insertPart, args: [id, position, text] })),
    ),
  ];
}

export type Send = (queries: Query[]) => Promise<ResultSet[]>;

/** Gives the queries' results, with each reference replaced by its value. */
export async function readWhole(read: Send, queries: Query[]): Promise<ResultSet[]> {
  // Parts never change. They are gone only if the row has changed since it was read, and then it is read again.
  for (let attempt = 0; attempt < MAX_READS; attempt++) {
    const results = await read(queries);
    const references = results.flatMap(({ rows }) => rows.flatMap(referencesIn));
    if (references.length === 0) return results;
    const values = await readValues(read, new Set(references));
    if (values)
      return results.map((result) => ({ ...result, rows: result.rows.map((row) => fill(row, values)) }));
  }
  throw new SkillwrightError("StoreError", "The database is damaged: a part of a large value is missing.");
}

function referencesIn(row: Row): string[] {
  return Array.prototype.filter.call(row, (cell) => typeof cell === "string" && cell[0] === REFERENCE_MARK);
}

async function readValues(read: Send, references: Set<string>): Promise<Map<unknown, string> | undefined> {
  const sql = "select text from value_parts where value_id = ? and position = ?";
  const wanted = [...references].flatMap((reference) => {
    const { valueId, partCount }: Reference = JSON.parse(reference);
    return Array.from({ length: partCount }, (_, position) => ({
      reference,
      sql,
      args: [valueId, position],
    }));
  });
  const values = new Map<unknown, string>();
  while (wanted.length > 0) {
    const some = wanted.splice(0, PARTS_PER_READ);
    const results = await read(some);
    for (const [index, { reference }] of some.entries()) {
      const text = results[index]?.rows[0]?.[0];
      if (typeof text !== "string") return undefined;
      values.set(reference, (values.get(reference) ?? "") + text);
    }
  }
  return values;
}

/** The driver's rows have each cell under its number and its name, and cannot be changed. */
function fill(row: Row, values: Map<unknown, string>): Row {
  const cells = Object.getOwnPropertyDescriptors(row);
  for (const cell of Object.values(cells)) cell.value = values.get(cell.value) ?? cell.value;
  return Object.defineProperties({} as Row, cells);
}
