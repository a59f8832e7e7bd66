import { and, type Column, eq, type SQL } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";

/** Keeps a statement well under SQLite's limit on bound values. */
const ROWS_PER_STATEMENT = 500;

type Owned = { tenant: Column; subject: Column };

/** The placeholders of a prepared statement that stand for its caller. */
export type CallerPlaceholders = Record<keyof Owned, SQL>;

/** Matches the rows that meet the conditions and belong to a caller, or to the owner of another table's row. */
export function owned(
  table: Owned,
  { tenant, subject }: Caller | Owned | CallerPlaceholders,
  ...conditions: (SQL | undefined)[]
): SQL {
  return and(eq(table.tenant, tenant), eq(table.subject, subject), ...conditions) as SQL;
}

/** A table's owner columns, as the encoders of a prepared statement's caller. */
export function ownerOf<Table extends Owned>({ tenant, subject }: Table): Pick<Table, keyof Owned> {
  return { tenant, subject };
}

/** Splits rows into groups that each fit in one statement. */
export function inGroups<Row>(rows: readonly Row[]): Row[][] {
  return Array.from({ length: Math.ceil(rows.length / ROWS_PER_STATEMENT) }, (_, group) =>
    rows.slice(group * ROWS_PER_STATEMENT, (group + 1) * ROWS_PER_STATEMENT),
  );
}

/** How many of the first items fit within a size. An item that is too large goes alone. */
export function countWithin<Item>(
  items: readonly Item[],
  maxSize: number,
  sizeOf: (item: Item) => number,
): number {
  let total = 0;
  const firstOver = items.findIndex((item) => {
    total += sizeOf(item);
    return total > maxSize;
  });
  return firstOver < 0 ? items.length : Math.max(1, firstOver);
}
