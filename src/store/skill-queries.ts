// The queries that `SkillReader` loads skills with. Each takes its viewer as values or as placeholders.

import { and, desc, eq, getTableColumns, gt, inArray, isNotNull, type SQL, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { CallerRecord } from "../domain/health.ts";
import type { Orm } from "./database.ts";
import { isIn, LIST, NUMBER, prepared } from "./prepared.ts";
import { type CallerPlaceholders, owned, ownerOf } from "./rows.ts";
import {
  callerRecords,
  ownSkills,
  skillFeedback,
  skillRecords,
  skillRequests,
  skillStatuses,
  skills,
  skillVersions,
} from "./schema.ts";
import { ofSkill, ofVersion, servingId } from "./versions.ts";

type AnyViewer = Pick<Caller, "tenant" | "subject"> | CallerPlaceholders;

const { examples: _examples, bodyHash: _bodyHash, ...VERSION_COLUMNS } = getTableColumns(skillVersions);
const { code: _code, toolSchemas: _toolSchemas, ...ENTRY_COLUMNS } = VERSION_COLUMNS;

const {
  tenant: _tenant,
  versionId: _versionId,
  reads: _reads,
  ...STATUS_COLUMNS
} = getTableColumns(skillStatuses);
const { executions, successes, recent, level } = skillRecords;
const { forfeitedExecutions, forfeitedSuccesses } = callerRecords;

const JOINED_COLUMNS = {
  record: { executions, successes, recent, level },
  status: STATUS_COLUMNS,
  own: { recent: callerRecords.recent, forfeitedExecutions, forfeitedSuccesses },
};

const IS_OWN = sql`exists (select 1 from ${ownSkills}
  where ${ofSkill(ownSkills, skillVersions)} and ${ownSkills.versionId} = ${skillVersions.id})`.mapWith(
  Boolean,
);

export type EntryRow = Pick<typeof skillVersions.$inferSelect, keyof typeof ENTRY_COLUMNS> & {
  record: Pick<typeof skillRecords.$inferSelect, keyof typeof JOINED_COLUMNS.record> | null;
  status: Pick<typeof skillStatuses.$inferSelect, keyof typeof STATUS_COLUMNS> | null;
  own: CallerRecord | null;
  reportedWrong: string | null;
};

const VERSION_ID = sql`${skillVersions.id}`;

/** The note of the viewer's latest report that the version gave a wrong answer. */
function openReport(viewer: AnyViewer): SQL<string | null> {
  const { note, versionId, isOpen, at } = skillFeedback;
  // The plus sign keeps SQLite from reading all the tenant's open reports by their index.
  const isReport = owned(skillFeedback, viewer, eq(versionId, skillVersions.id), sql`+${isOpen}`);
  return sql`(select coalesce(${note}, '""') from ${skillFeedback} where ${isReport} order by +${at} desc limit 1)`.mapWith(
    note,
  );
}

export function selectVersions(orm: Orm, viewer: AnyViewer, condition: SQL | undefined) {
  return orm
    .select({
      ...VERSION_COLUMNS,
      ...JOINED_COLUMNS,
      reportedWrong: openReport(viewer),
      reads: skillStatuses.reads,
      isOwn: IS_OWN,
    })
    .from(skillVersions)
    .leftJoin(skillRecords, ofVersion(skillRecords, viewer.tenant, VERSION_ID))
    .leftJoin(skillStatuses, ofVersion(skillStatuses, viewer.tenant, VERSION_ID))
    .leftJoin(callerRecords, owned(callerRecords, viewer, eq(callerRecords.versionId, skillVersions.id)))
    .where(condition)
    .orderBy(skillVersions.name, desc(skillVersions.version));
}

export type VersionRow = Awaited<ReturnType<typeof selectVersions>>[number];

/** The names of learned skills, and the row ids of reviewed ones. */
const WANTED = { ...ownerOf(ownSkills), learned: LIST, reviewedIds: LIST };

function isServing({ tenant, subject, learned, reviewedIds }: Record<keyof typeof WANTED, SQL>): SQL {
  const ids = sql`(select ${servingId(subject)} from ${skills}
    where ${eq(skills.tenant, tenant)} and ${isIn(skills.name, learned)}
    union all select value from json_each(${reviewedIds}))`;
  return inArray(skillVersions.id, ids);
}

export const selectServing = prepared(WANTED, (orm, wanted) =>
  selectVersions(orm, wanted, isServing(wanted)),
);

export const selectEntries = prepared(WANTED, (orm, wanted) =>
  orm
    .select({ ...ENTRY_COLUMNS, ...JOINED_COLUMNS, reportedWrong: openReport(wanted) })
    .from(skillVersions)
    .leftJoin(skillRecords, ofVersion(skillRecords, wanted.tenant, VERSION_ID))
    .leftJoin(skillStatuses, ofVersion(skillStatuses, wanted.tenant, VERSION_ID))
    .leftJoin(callerRecords, owned(callerRecords, wanted, eq(callerRecords.versionId, skillVersions.id)))
    .where(isServing(wanted)),
);

const PAGE = { ...ownerOf(ownSkills), cursor: skills.name, limit: NUMBER };

export const selectSharedNames = prepared(PAGE, (orm, { tenant, cursor }) =>
  orm
    .select({ name: skills.name })
    .from(skills)
    .where(and(eq(skills.tenant, tenant), gt(skills.name, cursor), isNotNull(skills.versionId)))
    .orderBy(skills.name)
    .limit(sql.placeholder("limit")),
);

export const selectOwnNames = prepared(PAGE, (orm, page) =>
  orm
    .select({ name: ownSkills.name })
    .from(ownSkills)
    .where(owned(ownSkills, page, gt(ownSkills.name, page.cursor)))
    .orderBy(ownSkills.name)
    .limit(sql.placeholder("limit")),
);

export const selectRequests = prepared(
  { tenant: skillRequests.tenant, names: LIST },
  (orm, { tenant, names }) =>
    orm
      .select({ name: skillRequests.name, request: skillRequests.request })
      .from(skillRequests)
      .where(and(eq(skillRequests.tenant, tenant), isIn(skillRequests.name, names))),
);
