import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { and, eq, gt, inArray, sql } from "drizzle-orm";
import { Queue } from "../core/async.ts";
import type { SkillContent, SkillIndexEntry } from "../domain/skill.ts";
import { mostTrustedFirst } from "../domain/versions.ts";
import { createSearchIndex, type SearchIndex, schemaText } from "../search/index.ts";
import type { Database } from "./database.ts";
import type { ReviewedSet } from "./reviewed.ts";
import { ownSkills, skillRequests, skills, skillVersions } from "./schema.ts";
import type { SkillReader } from "./skill-reader.ts";
import { ofSkill } from "./versions.ts";

/** Small enough that indexing a page does not hold up other requests. */
const PAGE_SIZE = 200;
/** Trust breaks ties but is not in the index, so this many hits beyond the limit are read from the database. */
const SPARE_HITS = 10;

type Indexed = Pick<SkillContent, "description" | "usageHints" | "inputSchema">;

/** One tenant's search index. It reads the rows whose revision it has not seen, and no others. */
export class SkillIndex {
  readonly #database: Database;
  readonly #reviewed: ReviewedSet;
  readonly #tenant: string;
  readonly #index: SearchIndex = createSearchIndex();
  /** Who has a version of their own under each name. Its id in the index is the name, a space and the subject. */
  readonly #authors = new Map<string, string[]>();
  #revision = 0;
  readonly #catchUps = new Queue();
  #nextCatchUp: Promise<void> | undefined;

  constructor(database: Database, reviewed: ReviewedSet, tenant: string) {
    this.#database = database;
    this.#reviewed = reviewed;
    this.#tenant = tenant;
    for (const [name, draft] of reviewed.drafts) this.#set(name, name, draft, []);
  }

  async search(
    reader: SkillReader,
    query: string,
    limit: number,
    includeFailing: boolean,
  ): Promise<SkillIndexEntry[]> {
    await this.#catchUp();
    const hits = this.#index.search(query, { limit: this.#index.size }).flatMap(({ id, score }) => {
      const [name = "", author = ""] = id.split(/ (.*)/s);
      const isCallers = this.#authors.get(name)?.includes(reader.subject)
        ? author === reader.subject
        : author === "";
      return isCallers ? [{ id: name, score }] : [];
    });
    const found: SkillIndexEntry[] = [];
    let read = 0;
    while (found.length < limit && read < hits.length) {
      const page = hits.slice(read, read + Math.min(limit + SPARE_HITS, PAGE_SIZE));
      const entries = await reader.entries(page.map(({ id }) => id));
      found.push(...entries.filter(({ health }) => includeFailing || health !== "failing"));
      read += page.length;
    }
    const scores = new Map(hits.slice(0, read).map(({ id, score }) => [id, score]));
    // Equal scores can differ in their last bits, by the order in which they were summed.
    const scoreOf = ({ name }: SkillIndexEntry): number => Math.fround(scores.get(name) ?? 0);
    return found.sort((a, b) => scoreOf(b) - scoreOf(a) || mostTrustedFirst(a, b)).slice(0, limit);
  }

  /** A catch-up that has begun may have missed a write just before this search, so searches share the next one. */
  #catchUp(): Promise<void> {
    this.#nextCatchUp ??= this.#catchUps.add(async () => {
      this.#nextCatchUp = undefined;
      while ((await this.#readChanges()) === PAGE_SIZE) await yieldToEventLoop();
    });
    return this.#nextCatchUp;
  }

  async #readChanges(): Promise<number> {
    const { description, usageHints, inputSchema } = skillVersions;
    // Each request is stored as JSON, so that joined they make a JSON array.
    const requests = sql`(select '[' || coalesce(group_concat(${skillRequests.request}), '') || ']'
      from ${skillRequests} where ${ofSkill(skillRequests, skills)})`;
    const changes = await this.#database.read((orm) =>
      orm
        .select({
          name: skills.name,
          revision: skills.revision,
          learned: { description, usageHints, inputSchema },
          requests: requests.mapWith((text: string): string[] => JSON.parse(text)),
        })
        .from(skills)
        .leftJoin(skillVersions, eq(skillVersions.id, skills.versionId))
        .where(and(eq(skills.tenant, this.#tenant), gt(skills.revision, this.#revision)))
        .orderBy(skills.revision)
        .limit(PAGE_SIZE),
    );
    const names = changes.map(({ name }) => name).filter((name) => !this.#reviewed.claims(name));
    const own =
      names.length === 0
        ? []
        : await this.#database.read((orm) =>
            orm
              .select({
                name: ownSkills.name,
                subject: ownSkills.subject,
                description,
                usageHints,
                inputSchema,
              })
              .from(ownSkills)
              .innerJoin(skillVersions, eq(skillVersions.id, ownSkills.versionId))
              .where(and(eq(ownSkills.tenant, this.#tenant), inArray(ownSkills.name, names))),
          );
    for (const { name, revision, learned, requests } of changes) {
      const skill = this.#reviewed.drafts.get(name) ?? learned;
      if (skill) this.#set(name, name, skill, requests);
      else this.#index.delete(name);
      for (const author of this.#authors.get(name) ?? []) this.#index.delete(`${name} ${author}`);
      const versions = own.filter((version) => version.name === name);
      for (const version of versions) this.#set(`${name} ${version.subject}`, name, version, requests);
      if (versions.length > 0)
        this.#authors.set(
          name,
          versions.map(({ subject }) => subject),
        );
      else this.#authors.delete(name);
      this.#revision = revision;
    }
    return changes.length;
  }

  #set(
    id: string,
    name: string,
    { description, usageHints, inputSchema }: Indexed,
    requests: string[],
  ): void {
    this.#index.set(id, {
      name,
      description,
      hints: usageHints,
      parameters: schemaText(inputSchema),
      requests,
    });
  }
}
