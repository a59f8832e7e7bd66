import { and, eq, gt, inArray, notExists, type SQL, sql } from "drizzle-orm";
import type { SkillContent } from "../domain/skill.ts";
import type { Database } from "./database.ts";
import { NUMBER, prepared } from "./prepared.ts";
import { countWithin } from "./rows.ts";
import { ownSkills, skillRequests, skills, skillVersions } from "./schema.ts";
import { ofSkill } from "./versions.ts";

// A read of a database file blocks the event loop, so a page is small enough to take a few milliseconds.
const NAMES_PER_PAGE = 200;
const BYTES_PER_PAGE = 256 * 1024;

export type Indexed = Pick<SkillContent, "description" | "usageHints" | "inputSchema">;

/** What search needs of a name. It has no version at all once the skill is retired or purged. */
export interface Change {
  name: string;
  revision: number;
  shared: Indexed | null;
  requests: string[];
  own: (Indexed & { subject: string; requests: string[] })[];
}

type Changed = [name: string, revision: number, bytes: number];

const { description, usageHints, inputSchema } = skillVersions;
const INDEXED = { description, usageHints, inputSchema };
const BYTES = sql`octet_length(${description}) + octet_length(${usageHints}) + octet_length(${inputSchema})`;

/** The names that have changed since a revision, oldest first, in pages. */
export async function* changesAfter(
  database: Database,
  tenant: string,
  revision: number,
): AsyncGenerator<Change[]> {
  for (let after = revision, isBehind = true; isBehind; ) {
    const changed = await listChanged(database, tenant, after);
    isBehind = changed.length === NAMES_PER_PAGE;
    after = changed.at(-1)?.[1] ?? after;
    while (changed.length > 0) {
      const count = countWithin(changed, BYTES_PER_PAGE, ([, , bytes]) => bytes);
      yield await readPage(database, tenant, changed.splice(0, count));
    }
  }
}

const selectChanged = prepared({ tenant: skills.tenant, after: NUMBER }, (orm, { tenant, after }) => {
  const ownBytes = sql`(select total(${BYTES}) from ${ownSkills}
    join ${skillVersions} on ${skillVersions.id} = ${ownSkills.versionId} where ${ofSkill(ownSkills, skills)})`;
  return orm
    .select({
      changed: sql<string>`json_array(${skills.name}, ${skills.revision}, coalesce(${BYTES}, 0) + ${ownBytes})`,
    })
    .from(skills)
    .leftJoin(skillVersions, eq(skillVersions.id, skills.versionId))
    .where(and(eq(skills.tenant, tenant), gt(skills.revision, after)))
    .orderBy(skills.revision)
    .limit(NAMES_PER_PAGE);
});

async function listChanged(database: Database, tenant: string, after: number): Promise<Changed[]> {
  const rows = await database.read((orm) => selectChanged(orm, { tenant, after }));
  return rows.map(({ changed }) => JSON.parse(changed));
}

/** A name that has changed again since it was listed keeps the listed revision, so that no change between is passed over. */
async function readPage(database: Database, tenant: string, changed: readonly Changed[]): Promise<Change[]> {
  const names = changed.map(([name]) => name);
  // What an author asked of their own version says nothing about the tenant's.
  const isAuthors = and(ofSkill(ownSkills, skillRequests), eq(ownSkills.subject, skillRequests.subject));
  const [tenants, authors] = await database.read((orm) => {
    const ofNoAuthor = notExists(orm.select({ name: ownSkills.name }).from(ownSkills).where(isAuthors));
    return orm.batch([
      orm
        .select({
          name: skills.name,
          shared: INDEXED,
          requests: requestsWhere(and(ofSkill(skillRequests, skills), ofNoAuthor)),
        })
        .from(skills)
        .leftJoin(skillVersions, eq(skillVersions.id, skills.versionId))
        .where(and(eq(skills.tenant, tenant), inArray(skills.name, names))),
      orm
        .select({
          ...INDEXED,
          name: ownSkills.name,
          subject: ownSkills.subject,
          requests: requestsWhere(isAuthors),
        })
        .from(ownSkills)
        .innerJoin(skillVersions, eq(skillVersions.id, ownSkills.versionId))
        .where(and(eq(ownSkills.tenant, tenant), inArray(ownSkills.name, names))),
    ]);
  });
  const byName = new Map(tenants.map((row) => [row.name, row]));
  return changed.map(([name, revision]) => {
    const { shared = null, requests = [] } = byName.get(name) ?? {};
    return { name, revision, shared, requests, own: authors.filter((version) => version.name === name) };
  });
}

function requestsWhere(condition: SQL | undefined): SQL<string[]> {
  // Each request is stored as JSON, so that joined they make a JSON array.
  return sql`(select '[' || coalesce(group_concat(${skillRequests.request}), '') || ']'
    from ${skillRequests} where ${condition})`.mapWith((text: string): string[] => JSON.parse(text));
}
