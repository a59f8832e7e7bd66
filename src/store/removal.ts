/**
 * How data is removed for good.
 *
 * 1. Work that could write it back is stopped: agents' runs on every replica by cancelling them, and the rest by the `Fence`.
 * 2. Copies inside rows that stay are rewritten (`copies.ts`).
 * 3. The rows are deleted, in one write. Until then they show what to look for, so a removal that fails can be made again.
 * 4. The file is rebuilt, which also drops the bytes of everything that was deleted or overwritten earlier.
 *
 * Rows of `skills` are emptied and never deleted: search indexes learn of a change only from a rising revision.
 */

import { setTimeout as sleep } from "node:timers/promises";
import { and, eq, gt, inArray, isNotNull, or, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import { hashOf } from "../domain/draft.ts";
import type { Erasure, ErasureTarget } from "../domain/removal.ts";
import { filterExamples, isOfTenant, removeCopies } from "./copies.ts";
import type { Database, Orm, Statement } from "./database.ts";
import type { Fence } from "./fence.ts";
import { REFERENCE_MARK } from "./large-values.ts";
import { IS_RUNNING, NOW } from "./runs.ts";
import * as schema from "./schema.ts";
import { retireSkill } from "./statuses.ts";
import * as threadSchema from "./thread-schema.ts";
import * as usageSchema from "./usage-schema.ts";
import { nextRevision, ofSkill, type SkillKey, touchSkill } from "./versions.ts";

const { skills, skillRequests, skillStatuses, skillVersions } = schema;
const { runs } = threadSchema;

type TenantTable = SQLiteTable & {
  tenant: SQLiteColumn;
  subject?: SQLiteColumn;
  versionId?: SQLiteColumn;
  name?: SQLiteColumn;
};

/**
 * Every table with a tenant's rows, except `skills`. Its columns say when a row goes: with its `tenant`, with its
 * `subject`, with the version that `versionId` names, and with the skill that `name` names.
 */
export const TENANT_TABLES: readonly TenantTable[] = [
  threadSchema.threads,
  threadSchema.threadMessages,
  threadSchema.runEvents,
  runs,
  threadSchema.pauseKeys,
  threadSchema.pauses,
  schema.executionScripts,
  schema.executionTurns,
  schema.executionCalls,
  schema.executions,
  schema.tokenTotals,
  schema.threadSkills,
  usageSchema.threadDeclarations,
  usageSchema.functionUses,
  usageSchema.scriptSketches,
  usageSchema.resultShapes,
  schema.ownSkills,
  schema.skillRecords,
  schema.callerRecords,
  schema.skillFeedback,
  schema.skillOutcomes,
  skillRequests,
  skillStatuses,
  skillVersions,
];

/** A run that ignores its cancellation is not waited for longer. Once its row is gone, it has lost its lease. */
const MAX_WAIT_MS = 30_000;
const POLL_MS = 50;

export interface RemovalParts {
  database: Database;
  fence: Fence;
}

/** Says whether the skill had any version. With `isHidden`, a reviewed skill has its name and goes on serving. */
export async function purgeSkill(
  { database, fence }: RemovalParts,
  key: SkillKey,
  isHidden: boolean,
): Promise<boolean> {
  const { tenant, name } = key;
  const isRemoved = ofSkill(skillVersions, key);
  const found = (await namesOf(database, isRemoved)).length > 0;
  // A name that was purged before is cleaned again: another process may have been running the skill then.
  const known = await database.read((orm) => orm.select().from(skills).where(ofSkill(skills, key)));
  if (!found && (isHidden || known.length === 0)) return false;
  if (!isHidden) fence.raise({ tenant, skill: name });
  await retireSkill(database, key);
  await removeCopies(database, tenant, isRemoved, { name, isWholeSkill: !isHidden });
  await database.write((orm) => [
    touchSkill(orm, key, null),
    ...deleteVersions(orm, tenant, isRemoved),
    ...deleteRows(orm, tenant, (table) => table.name && eq(table.name, name)),
    orm
      .update(skillStatuses)
      .set({ copyOf: null })
      .where(and(eq(skillStatuses.tenant, tenant), eq(skillStatuses.copyOf, name))),
  ]);
  return found;
}

export async function eraseData(parts: RemovalParts, target: ErasureTarget): Promise<Erasure> {
  const { database, fence } = parts;
  const { tenant, subject } = target;
  await stopRuns(database, target);
  fence.raise(target);
  if (subject !== undefined) return eraseSubject(database, tenant, subject);
  const results = await database.write((orm) => [
    reviseSkills(orm, tenant, undefined),
    ...deleteRows(orm, tenant, () => sql`true`),
    orm.update(skills).set({ versionId: null }).where(eq(skills.tenant, tenant)),
  ]);
  return { found: hasChanged(results.slice(1, -1)), keptSkills: [] };
}

async function eraseSubject(database: Database, tenant: string, subject: string): Promise<Erasure> {
  const isTheirs = and(eq(skillVersions.tenant, tenant), eq(skillVersions.savedBy, subject)) as SQL;
  const hasStatus = (condition: SQL): SQL => sql`exists (select 1 from ${skillStatuses}
    where ${eq(skillStatuses.tenant, tenant)} and ${skillStatuses.versionId} = ${skillVersions.id} and ${condition})`;
  const isPrivate = hasStatus(sql`${skillStatuses.isPrivate}`);
  const holdsTheirValue = hasStatus(
    sql`exists (select 1 from json_each(${skillStatuses.findings}, '$.doubts') where value ->> 'check' = 'values')`,
  );
  const isRemoved = and(isTheirs, or(isPrivate, holdsTheirValue)) as SQL;
  const removedIds = sql`(select ${skillVersions.id} from ${skillVersions} where ${isRemoved})`;

  // An admin has shared these despite the doubt, so other members may have run and read them.
  for (const name of await namesOf(database, and(isRemoved, sql`not ${isPrivate}`))) {
    const isOfName = and(isRemoved, eq(skillVersions.name, name)) as SQL;
    await removeCopies(database, tenant, isOfName, { name, isWholeSkill: false });
  }
  await dropExamplesOf(database, tenant, subject, isTheirs);

  const keptSkills = await namesOf(
    database,
    and(isTheirs, sql`not ${inArray(skillVersions.id, removedIds)}`),
  );
  const isIndexed = or(
    inArray(skills.name, sql`(select ${skillVersions.name} from ${skillVersions} where ${isRemoved})`),
    ...[skillRequests, schema.ownSkills].map((table) =>
      inArray(
        skills.name,
        sql`(select ${table.name} from ${table} where ${eq(table.tenant, tenant)} and ${eq(table.subject, subject)})`,
      ),
    ),
  );
  const results = await database.write((orm) => [
    reviseSkills(orm, tenant, isIndexed),
    orm
      .update(skills)
      .set({ versionId: null })
      .where(
        and(eq(skills.tenant, tenant), isNotNull(skills.versionId), inArray(skills.versionId, removedIds)),
      ),
    ...deleteVersions(orm, tenant, isRemoved),
    ...deleteRows(orm, tenant, (table) => table.subject && eq(table.subject, subject)),
    orm.update(skillVersions).set({ savedBy: null, executionId: null }).where(isTheirs),
    forgetDeclaredShapes(orm, tenant),
  ]);
  return { found: hasChanged(results.slice(0, -1)), keptSkills };
}

/** A thread keeps the shapes in its prompt, with no note of whose scripts taught them. Its next request chooses again. */
function forgetDeclaredShapes(orm: Orm, tenant: string): Statement {
  const { threadDeclarations: table } = usageSchema;
  return orm.delete(table).where(and(eq(table.tenant, tenant), sql`instr(${table.declared}, '"observed":')`));
}

/** Later versions inherit examples. One that release 1 stored belongs to whoever saved the first version that has it. */
async function dropExamplesOf(
  database: Database,
  tenant: string,
  subject: string,
  isTheirs: SQL,
): Promise<void> {
  const { name, examples } = skillVersions;
  const mayHoldOne = or(
    inArray(name, sql`(select ${name} from ${skillVersions} where ${isTheirs})`),
    sql`instr(${examples}, ${JSON.stringify(subject)})`,
    sql`substr(${examples}, 1, 1) = ${REFERENCE_MARK}`,
  );
  const owners = new Map<string, string | null>();
  await filterExamples(
    database,
    and(isOfTenant(skillVersions, tenant), mayHoldOne),
    (example, { savedBy }) => {
      if (example.subject !== undefined) return example.subject !== subject;
      const hash = hashOf(example);
      if (!owners.has(hash)) owners.set(hash, savedBy);
      return owners.get(hash) !== subject;
    },
  );
}

/** Cancels the target's runs, on every replica, and waits until they have written their last. */
async function stopRuns(database: Database, { tenant, subject }: ErasureTarget): Promise<void> {
  const isLive = and(
    eq(runs.tenant, tenant),
    subject === undefined ? undefined : eq(runs.subject, subject),
    IS_RUNNING,
    gt(runs.leasedUntil, NOW),
  );
  for (const deadline = performance.now() + MAX_WAIT_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    const results = await database.write((orm) => [
      orm.update(runs).set({ isCancelled: true }).where(isLive),
    ]);
    if (!hasChanged(results)) return;
  }
}

/** SQLite gives a deleted version's id to a later one, which would take over any row that was left. */
function deleteVersions(orm: Orm, tenant: string, isRemoved: SQL): Statement[] {
  const ids = sql`(select ${skillVersions.id} from ${skillVersions} where ${isRemoved})`;
  const hasStatus = sql`exists (select 1 from ${skillVersions} where ${skillVersions.id} = ${skillStatuses.versionId})`;
  // The condition may read the versions' statuses, so those go last.
  return [
    ...deleteRows(orm, tenant, (table) =>
      table === skillStatuses ? undefined : table.versionId && inArray(table.versionId, ids),
    ),
    orm.delete(skillVersions).where(isRemoved),
    orm.delete(skillStatuses).where(and(eq(skillStatuses.tenant, tenant), sql`not ${hasStatus}`)),
  ];
}

/** Deletes the tenant's rows that meet a table's condition. A table that is given none is left alone. */
function deleteRows(
  orm: Orm,
  tenant: string,
  conditionOf: (table: TenantTable) => SQL | undefined,
): Statement[] {
  return TENANT_TABLES.flatMap((table) => {
    const condition = conditionOf(table);
    return condition ? [orm.delete(table).where(and(eq(table.tenant, tenant), condition))] : [];
  });
}

/** As `touchSkill`, for many skills. Each gets a revision of its own, or an index that reads by pages would miss some. */
function reviseSkills(orm: Orm, tenant: string, condition: SQL | undefined): Statement {
  const revised = orm
    .select({
      tenant: skills.tenant,
      name: skills.name,
      versionId: skills.versionId,
      revision: sql<number>`${nextRevision(tenant)} + row_number() over () - 1`.as("revision"),
    })
    .from(skills)
    .where(and(eq(skills.tenant, tenant), condition));
  return orm
    .insert(skills)
    .select(revised)
    .onConflictDoUpdate({ target: [skills.tenant, skills.name], set: { revision: sql`excluded.revision` } });
}

async function namesOf(database: Database, condition: SQL | undefined): Promise<string[]> {
  const { name } = skillVersions;
  const rows = await database.read((orm) =>
    orm.selectDistinct({ name }).from(skillVersions).where(condition).orderBy(name),
  );
  return rows.map((row) => row.name);
}

function hasChanged(results: readonly unknown[]): boolean {
  return results.some((result) => Object(result).rowsAffected > 0);
}
