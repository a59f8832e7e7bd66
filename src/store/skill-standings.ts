import { and, eq, sql } from "drizzle-orm";
import type { Database } from "./database.ts";
import { isIn, LIST, prepared } from "./prepared.ts";
import { ownerOf } from "./rows.ts";
import { ownSkills, skillRecords, skillStatuses, skills, skillVersions } from "./schema.ts";
import type { Viewer } from "./skill-reader.ts";
import { ofVersion, servingId } from "./versions.ts";

/** How much evidence speaks for a skill in search. `byStanding` keeps each from being crowded out by those below it. */
export const STANDING = { untriedCopy: 0, untried: 1, hasWorked: 2, hasTrust: 3 };

export interface Standing {
  standing: number;
  usedAt: string;
}

const STANDING_OF_ROW = sql`case
  when coalesce(${skillRecords.level}, ${skillVersions.startLevel}) != 'untrusted' then ${STANDING.hasTrust}
  when coalesce(${skillRecords.successes}, ${skillVersions.startStats} ->> 'successRate') > 0 then ${STANDING.hasWorked}
  when ${skillStatuses.copyOf} is null then ${STANDING.untried}
  else ${STANDING.untriedCopy} end`;

// One value each way. For a thousand skills, parameters and rows would cost several times what the query does.
const selectStandings = prepared(
  { ...ownerOf(ownSkills), names: LIST },
  (orm, { tenant, subject, names }) => {
    const usedAt = sql`coalesce(${skillStatuses.usedAt}, ${skillVersions.savedAt})`;
    const all = sql`json_group_array(json_array(${skills.name}, ${STANDING_OF_ROW}, ${usedAt}))`;
    return orm
      .select({ all: all.mapWith((text: string): [string, number, number][] => JSON.parse(text)) })
      .from(skills)
      .innerJoin(skillVersions, eq(skillVersions.id, servingId(subject)))
      .leftJoin(skillRecords, ofVersion(skillRecords, tenant, sql`${skillVersions.id}`))
      .leftJoin(skillStatuses, ofVersion(skillStatuses, tenant, sql`${skillVersions.id}`))
      .where(and(eq(skills.tenant, tenant), isIn(skills.name, names)));
  },
);

/**
 * The standing of the learned versions that serve the viewer under these names. It changes with executions, which give a
 * name no new revision, so it is read for each search and not kept in the index.
 */
export async function readStandings(
  database: Database,
  viewer: Viewer,
  names: readonly string[],
): Promise<Map<string, Standing>> {
  const [row] = await database.read((orm) => selectStandings(orm, { ...viewer, names }));
  return new Map(
    row?.all.map(([name, standing, at]) => [name, { standing, usedAt: new Date(at).toISOString() }]),
  );
}
