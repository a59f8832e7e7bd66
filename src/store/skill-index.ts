import { and, eq, gt, inArray, notExists, type SQL, sql } from "drizzle-orm";
import { Queue } from "../core/async.ts";
import { cached } from "../core/cached.ts";
import type { SkillContent, SkillIndexEntry } from "../domain/skill.ts";
import { isUnused, mostTrustedFirst } from "../domain/versions.ts";
import { bestOf } from "../search/hits.ts";
import { createSearchIndex, type SearchHit, type SearchIndex, schemaText } from "../search/index.ts";
import { byStanding, type Contender } from "../search/standing.ts";
import { pace, runInSlices, type Steps } from "../search/steps.ts";
import type { Database } from "./database.ts";
import type { ReviewedSet } from "./reviewed.ts";
import { ownSkills, skillRequests, skills, skillVersions } from "./schema.ts";
import type { SkillReader } from "./skill-reader.ts";
import { readStandings, STANDING } from "./skill-standings.ts";
import { ofSkill } from "./versions.ts";

// A read of a database file blocks the event loop, so each of these is small enough to take a few milliseconds.
const CHANGES_PER_READ = 200;
const ENTRIES_PER_READ = 50;
/** This many hits are also ranked together by standing, so it takes more copies than this to bury their original. */
const STANDINGS_PER_READ = 1_000;

/** The trust score breaks ties, so this many entries beyond the limit are read. */
const SPARE_HITS = 10;

type Indexed = Pick<SkillContent, "description" | "usageHints" | "inputSchema">;

/** What is now stored under a name. It has no version at all once the skill is retired or purged. */
interface Change {
  name: string;
  revision: number;
  shared: Indexed | null;
  requests: string[];
  own: (Indexed & { subject: string; requests: string[] })[];
}

type Candidate = Contender & { name: string };

interface Wanted {
  limit: number;
  includeFailing?: boolean;
  skipUnused?: boolean;
}

/** One tenant's search index. It reads the rows whose revision it has not seen, and no others. */
export class SkillIndex {
  readonly #database: Database;
  readonly #reviewed: ReviewedSet;
  readonly #tenant: string;
  readonly #index: SearchIndex = createSearchIndex();
  /** Who has a version of their own under each name. */
  readonly #authors = new Map<string, Set<string>>();
  #revision = 0;
  /** Searching and catching up both take many turns of the event loop, and the index must not change under a search. */
  readonly #queue = new Queue();
  #nextCatchUp: Promise<void> | undefined;

  constructor(database: Database, reviewed: ReviewedSet, tenant: string) {
    this.#database = database;
    this.#reviewed = reviewed;
    this.#tenant = tenant;
    void this.#queue.add(() => runInSlices(this.#addReviewed()));
  }

  async search(reader: SkillReader, query: string, wanted: Wanted): Promise<SkillIndexEntry[]> {
    const { subject } = reader;
    await this.#catchUp();
    const hits = await this.#queue.add(() => {
      const filter = this.#authors.size > 0 ? (id: string) => this.#serves(id, subject) : undefined;
      return runInSlices(this.#index.find(query, filter));
    });
    const found: SkillIndexEntry[] = [];
    for await (const candidates of this.#candidates(hits, subject, wanted)) {
      found.push(...(await readBest(reader, candidates, { ...wanted, limit: wanted.limit - found.length })));
      if (found.length >= wanted.limit) break;
    }
    return found;
  }

  /** The hits with their standing, best first, in batches. Those that are left out take no place in a batch. */
  async *#candidates(
    hits: SearchHit[],
    subject: string,
    { skipUnused }: Wanted,
  ): AsyncGenerator<Candidate[]> {
    let batch: Candidate[] = [];
    let page: SearchHit[] = [];
    for (let read = 0; read < hits.length; read += STANDINGS_PER_READ) {
      page = await runInSlices(bestOf(hits, STANDINGS_PER_READ, page.at(-1)));
      const names = page.map(({ id }) => nameOf(id));
      const standings = await readStandings(this.#database, { tenant: this.#tenant, subject }, names);
      for (const { id, score } of page) {
        const name = nameOf(id);
        const learned = standings.get(name);
        if (this.#reviewed.claims(name)) batch.push({ name, score, standing: STANDING.hasTrust });
        else if (learned && !(skipUnused && isUnused({ reviewed: false, usedAt: learned.usedAt })))
          batch.push({ name, score, standing: learned.standing });
      }
      if (batch.length < STANDINGS_PER_READ) continue;
      yield batch;
      batch = [];
    }
    yield batch;
  }

  #serves(id: string, subject: string): boolean {
    const name = nameOf(id);
    return id === (this.#authors.get(name)?.has(subject) ? ownId(name, subject) : name);
  }

  /** A catch-up that has begun may have missed a write just before this search, so searches share the next one. */
  #catchUp(): Promise<void> {
    this.#nextCatchUp ??= this.#queue.add(async () => {
      this.#nextCatchUp = undefined;
      for (let isBehind = true; isBehind; ) {
        await pace();
        const changes = await readChanges(this.#database, this.#tenant, this.#revision);
        await runInSlices(this.#apply(changes));
        isBehind = changes.length === CHANGES_PER_READ;
      }
    });
    return this.#nextCatchUp;
  }

  *#addReviewed(): Steps {
    for (const [name, draft] of this.#reviewed.drafts) yield this.#set(name, draft, []);
  }

  *#apply(changes: readonly Change[]): Steps {
    for (const { name, revision, shared, requests, own } of changes) {
      const isReviewed = this.#reviewed.claims(name);
      const skill = isReviewed ? this.#reviewed.drafts.get(name) : shared;
      if (skill) this.#set(name, skill, requests);
      else this.#index.delete(name);
      yield;

      for (const author of this.#authors.get(name) ?? []) yield void this.#index.delete(ownId(name, author));
      this.#authors.delete(name);
      for (const version of isReviewed ? [] : own) {
        cached(this.#authors, name, () => new Set<string>()).add(version.subject);
        yield this.#set(ownId(name, version.subject), version, [...requests, ...version.requests]);
      }
      this.#revision = revision;
    }
  }

  #set(id: string, { description, usageHints, inputSchema }: Indexed, requests: string[]): void {
    const parameters = schemaText(inputSchema);
    this.#index.set(id, { name: nameOf(id), description, hints: usageHints, parameters, requests });
  }
}

/** The id in the index of a version that serves its author alone. That of the tenant's version is its name. */
function ownId(name: string, subject: string): string {
  return `${name} ${subject}`;
}

function nameOf(id: string): string {
  const end = id.indexOf(" ");
  return end < 0 ? id : id.slice(0, end);
}

async function readBest(
  reader: SkillReader,
  candidates: readonly Candidate[],
  { limit, includeFailing }: Wanted,
): Promise<SkillIndexEntry[]> {
  const waiting = byStanding(candidates);
  const found: (Candidate & { entry: SkillIndexEntry })[] = [];
  while (found.length < limit && waiting.length > 0) {
    await pace();
    const page = waiting.splice(0, Math.min(limit + SPARE_HITS, ENTRIES_PER_READ));
    const entries = await reader.entries(page.map(({ name }) => name));
    for (const candidate of page) {
      const entry = entries.find(({ name }) => name === candidate.name);
      if (entry && (includeFailing || entry.health !== "failing")) found.push({ ...candidate, entry });
    }
  }
  // Equal scores can differ in their last bits, by the order in which they were summed.
  found.sort((a, b) => Math.fround(b.score) - Math.fround(a.score) || mostTrustedFirst(a.entry, b.entry));
  return byStanding(found)
    .slice(0, limit)
    .map(({ entry }) => entry);
}

/** The first names that changed after a revision, oldest first. */
async function readChanges(database: Database, tenant: string, after: number): Promise<Change[]> {
  const { description, usageHints, inputSchema } = skillVersions;
  const indexed = { description, usageHints, inputSchema };
  // What an author asked of their own version says nothing about the tenant's.
  const isAuthors = and(ofSkill(ownSkills, skillRequests), eq(ownSkills.subject, skillRequests.subject));
  const changes = await database.read((orm) => {
    const ofNoAuthor = notExists(orm.select({ name: ownSkills.name }).from(ownSkills).where(isAuthors));
    return orm
      .select({
        name: skills.name,
        revision: skills.revision,
        shared: indexed,
        requests: requestsWhere(and(ofSkill(skillRequests, skills), ofNoAuthor)),
      })
      .from(skills)
      .leftJoin(skillVersions, eq(skillVersions.id, skills.versionId))
      .where(and(eq(skills.tenant, tenant), gt(skills.revision, after)))
      .orderBy(skills.revision)
      .limit(CHANGES_PER_READ);
  });
  if (changes.length === 0) return [];
  const names = changes.map(({ name }) => name);
  const own = await database.read((orm) =>
    orm
      .select({
        ...indexed,
        name: ownSkills.name,
        subject: ownSkills.subject,
        requests: requestsWhere(isAuthors),
      })
      .from(ownSkills)
      .innerJoin(skillVersions, eq(skillVersions.id, ownSkills.versionId))
      .where(and(eq(ownSkills.tenant, tenant), inArray(ownSkills.name, names))),
  );
  return changes.map((change) => ({ ...change, own: own.filter(({ name }) => name === change.name) }));
}

function requestsWhere(condition: SQL | undefined): SQL<string[]> {
  // Each request is stored as JSON, so that joined they make a JSON array.
  return sql`(select '[' || coalesce(group_concat(${skillRequests.request}), '') || ']'
    from ${skillRequests} where ${condition})`.mapWith((text: string): string[] => JSON.parse(text));
}
