import { and, eq, sql } from "drizzle-orm";
import type { TokenLedger } from "../domain/thread.ts";
import type { Database } from "./database.ts";
import { tokenTotals } from "./schema.ts";

export function createTokenLedger(database: Database): TokenLedger {
  const { total } = tokenTotals;
  return {
    async add(tenant, day, count) {
      const [[row]] = await database.write((orm) => [
        orm
          .insert(tokenTotals)
          .values({ tenant, day, total: count })
          .onConflictDoUpdate({
            target: [tokenTotals.day, tokenTotals.tenant],
            set: { total: sql`${total} + excluded.total` },
          })
          .returning({ total }),
      ]);
      return (row as { total: number }).total;
    },

    async read(tenant, day) {
      const [row] = await database.read((orm) =>
        orm
          .select({ total })
          .from(tokenTotals)
          .where(and(eq(tokenTotals.day, day), eq(tokenTotals.tenant, tenant))),
      );
      return row?.total ?? 0;
    },
  };
}
