import type { Client, ResultSet, Transaction } from "@libsql/client";
import { codeOf } from "./errors.ts";
import type { Query } from "./large-values.ts";

const FIRST_PAGE_ROWS = 256;
const MAX_SNAPSHOTS = 3;

type ReadSnapshot<Result> = (snapshot: Transaction) => Promise<Result>;

/** Runs queries that see one state. A server gives at most 10 MB in an answer, so a larger one is read in pages. */
export async function readAll(client: Client, queries: Query[]): Promise<ResultSet[]> {
  try {
    if (queries.length === 1) return [await client.execute(queries[0] as Query)];
    return await client.batch(queries, "deferred");
  } catch (error) {
    if (!isTooLarge(error)) throw error;
  }
  return inSnapshot(client, async (snapshot) => {
    const results: ResultSet[] = [];
    for (const query of queries) {
      const pages: ResultSet[] = [];
      for await (const page of pagesOf(snapshot, query)) pages.push(page);
      results.push({ ...(pages[0] as ResultSet), rows: pages.flatMap(({ rows }) => rows) });
    }
    return results;
  });
}

/**
 * A transaction that only reads keeps no writer waiting. A server ends one that it has not heard from for ten seconds,
 * as when this process stalls, and `read` is then called again from its start.
 */
export async function inSnapshot<Result>(client: Client, read: ReadSnapshot<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await readOnce(client, read);
    } catch (error) {
      if (attempt === MAX_SNAPSHOTS || codeOf(error) !== "STREAM_EXPIRED") throw error;
    }
  }
}

async function readOnce<Result>(client: Client, read: ReadSnapshot<Result>): Promise<Result> {
  const snapshot = await client.transaction("read");
  try {
    // The driver gives a transaction up if its first statement fails, as a page that is too large would.
    await snapshot.execute("select 1");
    const result = await read(snapshot);
    // This fails if the server has ended the transaction meanwhile, and so the pages may not fit together.
    await snapshot.commit();
    return result;
  } finally {
    snapshot.close();
  }
}

/** Gives at least one page. Pages grow while the server gives them, and are halved when it refuses. */
export async function* pagesOf(snapshot: Transaction, { sql, args }: Query): AsyncGenerator<ResultSet> {
  for (let offset = 0, size = FIRST_PAGE_ROWS; ; ) {
    const page = await snapshot
      .execute({ sql: `select * from (${sql}) limit ${size} offset ${offset}`, args })
      .catch((error) => (size > 1 && isTooLarge(error) ? undefined : Promise.reject(error)));
    if (!page) {
      size = Math.floor(size / 2);
      continue;
    }
    yield page;
    if (page.rows.length < size) return;
    offset += size;
    size = Math.ceil(size * 1.25);
  }
}

function isTooLarge(error: unknown): boolean {
  return codeOf(error) === "RESPONSE_TOO_LARGE";
}
