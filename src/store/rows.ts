import { and, type Column, eq, type SQL } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";

/** Keeps a statement well under SQLite's limit on bound values. */
const ROWS_PER_STATEMENT = 500;

/** Matches the rows that belong to the caller's tenant and subject, and meet the conditions. */
export function owned(
  table: { tenant: Column; subject: Column },
  { tenant, subject }: Caller,
  ...conditions: (SQL | undefined)[]
): SQL {
  return and(eq(table.tenant, tenant), eq(table.subject, subject), ...conditions) as SQL;
}

/** Splits rows into groups that each fit in one statement. */
export function inGroups<Row>(rows: readonly Row[]): Row[][] {
  return Array.from({ length: Math.ceil(rows.length / ROWS_PER_STATEMENT) }, (_, group) =>
    rows.slice(group * ROWS_PER_STATEMENT, (group + 1) * ROWS_PER_STATEMENT),
  );
}
