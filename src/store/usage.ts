import { and, desc, eq, lte, type SQL, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { Journal } from "../domain/journal.ts";
import { isNews, KEPT_SAMPLES, mergeShapes, type Shape } from "../domain/shape.ts";
import type { UsageStore } from "../domain/usage.ts";
import type { Database, Orm, Statement } from "./database.ts";
import type { Fence } from "./fence.ts";
import { isIn, LIST, NUMBER, prepared } from "./prepared.ts";
import { owned, ownerOf } from "./rows.ts";
import { functionUses, resultShapes, scriptSketches, threadDeclarations } from "./usage-schema.ts";

/** For each tenant. The oldest go first. */
const MAX_SAMPLES = 5000;
const MAX_USES = 300;

const SKETCHES_COMPARED = 20;

/** The samples that this process is still writing. */
export type PendingShapes = Set<{ tenant: string; shapes: ReadonlyMap<string, Shape> }>;

interface UsageParts {
  database: Database;
  fence: Fence;
  pendingShapes: PendingShapes;
}

const selectSamples = prepared({ tenant: resultShapes.tenant, names: LIST }, (orm, { tenant, names }) => {
  const { id, functionName, shape } = resultShapes;
  return orm
    .select({ functionName, shape })
    .from(resultShapes)
    .where(and(eq(resultShapes.tenant, tenant), isIn(functionName, names)))
    .orderBy(functionName, id);
});

const IN_THREAD = { ...ownerOf(threadDeclarations), threadId: threadDeclarations.threadId };

const selectDeclared = prepared(IN_THREAD, (orm, thread) =>
  orm
    .select({ declared: threadDeclarations.declared })
    .from(threadDeclarations)
    .where(owned(threadDeclarations, thread, eq(threadDeclarations.threadId, thread.threadId))),
);

export const upsertDeclared = prepared(
  { ...IN_THREAD, declared: threadDeclarations.declared, declaredAt: NUMBER },
  (orm, row) =>
    orm
      .insert(threadDeclarations)
      .values(row)
      .onConflictDoUpdate({
        target: Object.values(IN_THREAD),
        set: { declared: row.declared, declaredAt: row.declaredAt },
      }),
);

export function createUsageStore({ database, fence, pendingShapes }: UsageParts, caller: Caller): UsageStore {
  const { tenant, subject } = caller;
  const ofFunction = (name: string): SQL | undefined =>
    and(eq(resultShapes.tenant, tenant), eq(resultShapes.functionName, name));

  /** Gives a function that finds one function's samples, oldest first. */
  async function readSamples(names: readonly string[]): Promise<(name: string) => Shape[]> {
    // The column holds each name as JSON.
    const stored = names.map((name) => JSON.stringify(name));
    const rows = await database.read((orm) => selectSamples(orm, { tenant, names: stored }));
    return (name) => rows.filter((row) => row.functionName === name).map((row) => row.shape);
  }

  async function writeNews(shapes: ReadonlyMap<string, Shape>, journal: Journal): Promise<void> {
    const samplesOf = await readSamples([...shapes.keys()]);
    const news = [...shapes].filter(([name, shape]) => isNews(shape, samplesOf(name)));
    if (news.length === 0) return;
    fence.checkJournal({ ...journal, owner: caller });
    await database.write((orm) => [
      orm
        .insert(resultShapes)
        .values(news.map(([functionName, shape]) => ({ tenant, subject, functionName, shape }))),
      ...news.map(([name]) => keepLast(orm, resultShapes, ofFunction(name), KEPT_SAMPLES)),
      keepLast(orm, resultShapes, eq(resultShapes.tenant, tenant), MAX_SAMPLES),
    ]);
  }

  return {
    async shapes(names) {
      const pending = [...pendingShapes].filter((other) => other.tenant === tenant);
      const samplesOf = await readSamples(names);
      return new Map(
        names.flatMap((name) => {
          const samples = [...samplesOf(name), ...pending.flatMap(({ shapes }) => shapes.get(name) ?? [])];
          return samples.length > 0 ? [[name, mergeShapes(samples)] as const] : [];
        }),
      );
    },

    async addShapes(shapes, journal) {
      const pending = { tenant, shapes };
      pendingShapes.add(pending);
      await database.whileOpen(() => writeNews(shapes, journal)).finally(() => pendingShapes.delete(pending));
    },

    /** Read as one row, since the driver's cost is by the row. */
    async uses() {
      const [row] = await database.read((orm) =>
        orm
          .select({ uses: sql<string | null>`group_concat(${functionUses.use})` })
          .from(functionUses)
          .where(eq(functionUses.tenant, tenant)),
      );
      return JSON.parse(`[${row?.uses ?? ""}]`);
    },

    async addUse(use, journal) {
      fence.checkJournal({ ...journal, owner: caller });
      await database.write((orm) => [
        orm.insert(functionUses).values({ tenant, subject, threadId: journal.threadId, use }),
        keepLast(orm, functionUses, eq(functionUses.tenant, tenant), MAX_USES),
      ]);
    },

    async addSketch(sketch, journal) {
      fence.checkJournal({ ...journal, owner: caller });
      const { id, functions, fields } = scriptSketches;
      const isTenants = eq(scriptSketches.tenant, tenant);
      const [earlier] = await database.write((orm) => [
        orm
          .select({ functions, fields })
          .from(scriptSketches)
          .where(and(isTenants, eq(functions, sketch.functions)))
          .orderBy(desc(id))
          .limit(SKETCHES_COMPARED),
        orm.insert(scriptSketches).values({ tenant, subject, ...sketch }),
        keepLast(orm, scriptSketches, isTenants, MAX_USES),
      ]);
      return earlier;
    },

    async declared(threadId) {
      const [row] = await database.read((orm) => selectDeclared(orm, { tenant, subject, threadId }));
      return row && [...row.declared];
    },

    async setDeclared(threadId, declared) {
      const row = { tenant, subject, threadId, declared, declaredAt: Date.now() };
      await database.write((orm) => [upsertDeclared(orm, row)]);
    },
  };
}

/** Deletes all but the newest `count` of the rows that meet a condition. */
function keepLast(
  orm: Orm,
  table: typeof resultShapes | typeof functionUses | typeof scriptSketches,
  condition: SQL | undefined,
  count: number,
): Statement {
  const newestGone = orm.select({ id: table.id }).from(table).where(condition).orderBy(desc(table.id));
  return orm.delete(table).where(and(condition, lte(table.id, sql`${newestGone.limit(1).offset(count)}`)));
}
