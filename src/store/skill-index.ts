import { ahead, Queue } from "../core/async.ts";
import { cached } from "../core/cached.ts";
import type { SkillIndexEntry } from "../domain/skill.ts";
import { isUnused, mostTrustedFirst } from "../domain/versions.ts";
import { bestOf } from "../search/hits.ts";
import { createSearchIndex, type SearchHit, type SearchIndex, schemaText } from "../search/index.ts";
import { byStanding, type Contender } from "../search/standing.ts";
import { pace, runInSlices, type Steps } from "../search/steps.ts";
import type { Database } from "./database.ts";
import type { ReviewedSet } from "./reviewed.ts";
import { type Change, changesAfter, type Indexed } from "./skill-changes.ts";
import type { SkillReader } from "./skill-reader.ts";
import { readStandings, STANDING } from "./skill-standings.ts";

// A read of a database file blocks the event loop, so each of these is small enough to take a few milliseconds.
const ENTRIES_PER_READ = 50;
/** This many hits are also ranked together by standing, so it takes more copies than this to bury their original. */
const STANDINGS_PER_READ = 1_000;

/** The trust score breaks ties, so this many entries beyond the limit are read. */
const SPARE_HITS = 10;

type Candidate = Contender & { name: string };

type ReadEntries = SkillReader["entries"];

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
    // A few hits would all be read anyway, so they are read along with their standings.
    const few =
      hits.length <= pageSize(wanted) ? ahead(reader.entries(hits.map(({ id }) => nameOf(id)))) : undefined;
    const read: ReadEntries = (names) => few ?? reader.entries(names);
    const found: SkillIndexEntry[] = [];
    for await (const candidates of this.#candidates(hits, subject, wanted)) {
      found.push(...(await readBest(read, candidates, { ...wanted, limit: wanted.limit - found.length })));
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
      for await (const changes of changesAfter(this.#database, this.#tenant, this.#revision)) {
        await runInSlices(this.#apply(changes));
        await pace();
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

function pageSize({ limit }: Wanted): number {
  return Math.min(limit + SPARE_HITS, ENTRIES_PER_READ);
}

async function readBest(
  read: ReadEntries,
  candidates: readonly Candidate[],
  { limit, includeFailing }: Wanted,
): Promise<SkillIndexEntry[]> {
  const waiting = byStanding(candidates);
  const found: (Candidate & { entry: SkillIndexEntry })[] = [];
  while (found.length < limit && waiting.length > 0) {
    await pace();
    const page = waiting.splice(0, pageSize({ limit }));
    const entries = await read(page.map(({ name }) => name));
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
