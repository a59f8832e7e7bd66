// Drizzle takes longer to turn a query into SQL than SQLite takes to run it. So the statements that every turn makes
// are built once, with placeholders.

import { type Column, type DriverValueEncoder, fillPlaceholders, type SQL, sql } from "drizzle-orm";
import type { SQLitePreparedQuery } from "drizzle-orm/sqlite-core";
import { cached } from "../core/cached.ts";
import { type Orm, preparedSql, type Statement } from "./database.ts";

/** Says how a value is bound: as a column stores it, or by one of the encoders below. */
type Encoder = Column | DriverValueEncoder<never, unknown>;

type ValueFor<Given> = Given extends Column
  ? Given["_"]["data"]
  : Given extends DriverValueEncoder<infer Value, unknown>
    ? Value
    : never;

// biome-ignore lint/suspicious/noExplicitAny: Drizzle has no common type for what `prepare` gives.
type Preparable = Statement & { prepare(): SQLitePreparedQuery<any> };

/** A statement with its values. Like one of Drizzle's own, it can be awaited or put in a batch. */
type Bound<Built extends Statement> = Statement & Pick<Built, "_"> & PromiseLike<Built["_"]["result"]>;

export const NUMBER: DriverValueEncoder<number, number> = { mapToDriverValue: (value) => value };
/** A list of any length, for `isIn`. */
export const LIST: DriverValueEncoder<readonly unknown[], string> = { mapToDriverValue: JSON.stringify };

export function isIn(column: Column, list: SQL): SQL {
  return sql`${column} in (select value from json_each(${list}))`;
}

/**
 * @example
 * const selectRun = prepared({ key: runs.key }, (orm, { key }) => orm.select().from(runs).where(eq(runs.key, key)));
 * await database.read((orm) => selectRun(orm, { key: "a" }));
 */
export function prepared<Encoders extends Record<string, Encoder>, Built extends Preparable>(
  encoders: Encoders,
  build: (orm: Orm, placeholders: Record<keyof Encoders, SQL>) => Built,
): (orm: Orm, values: { [Name in keyof Encoders]: ValueFor<Encoders[Name]> }) => Bound<Built> {
  const queries = new WeakMap<Orm, ReturnType<Preparable["prepare"]>>();
  const placeholders = (): Record<string, SQL> =>
    Object.fromEntries(
      Object.entries(encoders).map(([name, encoder]) => [
        name,
        sql`${sql.param(sql.placeholder(name), encoder as Column)}`,
      ]),
    );

  return (orm, values) => {
    const query = cached(queries, orm, () =>
      build(orm, placeholders() as Record<keyof Encoders, SQL>).prepare(),
    );
    const { sql: text, params } = query.getQuery();
    preparedSql.add(text);
    const then: PromiseLike<unknown>["then"] = (...handlers) => query.execute(values).then(...handlers);
    // This is all that a batch asks of a statement.
    const _prepare = (): object => ({
      getQuery: () => ({ sql: text, params: fillPlaceholders(params, values) }),
      mapResult: query.mapResult.bind(query),
    });
    return { then, _prepare } as unknown as Bound<Built>;
  };
}
