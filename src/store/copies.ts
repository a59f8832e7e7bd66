// Finds the copies that the runtime made of a skill's code, and has a `Scrubber` rewrite them. SQL cannot search for
// them, since they are escaped, streamed in pieces or stored in parts. So all of the tenant's rows are read, page by page.

import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { and, eq, gt, inArray, ne, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import type { ChatEvent } from "../domain/events.ts";
import { type RemovedCode, Scrubber } from "../domain/scrubber.ts";
import type { SkillExample } from "../domain/skill.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { inGroups, owned } from "./rows.ts";
import { executionCalls, executionScripts, executions, skillVersions } from "./schema.ts";
import { pauses, runEvents, runs, threadMessages, threads } from "./thread-schema.ts";

const PAGE_ROWS = 100;
const ROW = sql<number>`rowid`;

interface Scan {
  database: Database;
  tenant: string;
  scrubber: Scrubber;
}

/** Removes the copies of the versions that meet a condition, which all have one name. The versions themselves stay. */
export async function removeCopies(
  database: Database,
  tenant: string,
  isRemoved: SQL,
  skill: Omit<RemovedCode, "sources">,
): Promise<void> {
  const sources = await readSources(database, isRemoved);
  const scan = { database, tenant, scrubber: new Scrubber({ ...skill, sources }) };

  const parents = await findExecutions(scan, skill);
  await scrubCalls(scan);
  const { executionIds } = scan.scrubber;
  // What the code passed to another skill is in that skill's journal.
  for (const id of parents.keys())
    if (lineOf(id, parents).some((outer) => executionIds.has(outer))) executionIds.add(id);

  await scrubThreads(scan);
  await scrubPauses(scan, new Set([...executionIds].flatMap((id) => lineOf(id, parents))));
  await dropExamples(scan, isRemoved);
  for (const ids of inGroups([...executionIds]))
    await database.write((orm) => [
      orm.delete(executions).where(and(eq(executions.tenant, tenant), inArray(executions.id, ids))),
    ]);
}

/** A skill that was saved with `register_skill` may differ from the script that it was learned from. */
async function readSources(database: Database, isRemoved: SQL): Promise<string[]> {
  const { code, examples, executionId } = skillVersions;
  const versions = await database.read((orm) =>
    orm
      .select({ code, examples, script: executionScripts.script })
      .from(skillVersions)
      .leftJoin(executionScripts, eq(executionScripts.executionId, executionId))
      .where(isRemoved),
  );
  return versions.flatMap(({ code, examples, script }) => [
    code,
    // A version's own example comes first, and outlasts its journal.
    script?.source ?? examples[0]?.tape.source ?? "",
  ]);
}

/** Notes the executions that ran the code, and gives each execution's parent. */
async function findExecutions(
  { database, tenant, scrubber }: Scan,
  { name, isWholeSkill }: Omit<RemovedCode, "sources">,
): Promise<Map<string, string>> {
  const parents = new Map<string, string>();
  const row = sql<number>`${executions}.rowid`;
  const rows = everyRow(database, (orm, after) =>
    orm
      .select({ row, id: executions.id, details: executions.details, script: executionScripts.script })
      .from(executions)
      .innerJoin(executionScripts, eq(executionScripts.executionId, executions.id))
      .where(and(gt(row, after), isOfTenant(executions, tenant)))
      .orderBy(row),
  );
  for await (const { id, details, script } of rows) {
    if (details.parentId) parents.set(id, details.parentId);
    // Another skill may have the same code, and keeps its journals.
    if (details.skill && details.skill.name !== name) continue;
    if ((details.skill && isWholeSkill) || scrubber.holdsCode(script.source)) scrubber.executionIds.add(id);
  }
  return parents;
}

/** An execution, and the journals that led to it. */
function lineOf(id: string, parents: ReadonlyMap<string, string>): string[] {
  const parent = parents.get(id);
  return parent === undefined ? [id] : [id, ...lineOf(parent, parents)];
}

async function scrubCalls({ database, tenant, scrubber }: Scan): Promise<void> {
  const { executionId, position, call } = executionCalls;
  const rows = everyRow(database, (orm, after) =>
    orm
      .select({ row: ROW, executionId, position, call })
      .from(executionCalls)
      .where(and(gt(ROW, after), isOfTenant(executionCalls, tenant)))
      .orderBy(ROW),
  );
  for await (const row of rows) {
    if (scrubber.executionIds.has(row.executionId)) continue;
    // These have other code: a script that called the skill, and a first attempt at it that failed.
    if (row.call.executionId && scrubber.ownsRecord(row.call))
      scrubber.executionIds.add(row.call.executionId);
    const scrubbed = scrubber.record(row.call);
    if (differs(scrubbed, row.call))
      await database.write((orm) => [
        orm
          .update(executionCalls)
          .set({ call: scrubbed })
          .where(and(eq(executionId, row.executionId), eq(position, row.position))),
      ]);
  }
}

async function scrubThreads(scan: Scan): Promise<void> {
  const { tenant, subject, id } = threads;
  const rows = everyRow(scan.database, (orm, after) =>
    orm
      .select({ row: ROW, tenant, subject, id })
      .from(threads)
      .where(and(gt(ROW, after), isOfTenant(threads, scan.tenant)))
      .orderBy(ROW),
  );
  for await (const thread of rows) await scrubThread(scan, thread);
}

async function scrubThread(
  { database, scrubber }: Scan,
  thread: { tenant: string; subject: string; id: string },
): Promise<void> {
  const inThread = (table: typeof threadMessages | typeof runs, ...conditions: SQL[]): SQL =>
    owned(table, thread, eq(table.threadId, thread.id), ...conditions);
  const [messages, batches] = await database.read((orm) =>
    orm.batch([
      orm.select().from(threadMessages).where(inThread(threadMessages)),
      orm
        .select()
        .from(runEvents)
        .where(inArray(runEvents.runKey, orm.select({ key: runs.key }).from(runs).where(inThread(runs)))),
    ]),
  );

  // A run's batches may overlap, so each event is put in its place by its id.
  const eventsByRun = new Map<string, ChatEvent[]>();
  for (const { runKey, lastId, events } of batches) {
    const all = eventsByRun.get(runKey) ?? [];
    for (const [index, event] of events.entries()) all[lastId - events.length + index] = event;
    eventsByRun.set(runKey, all);
  }
  const callIds = scrubber.findCalls(
    messages.map(({ message }) => message),
    [...eventsByRun.values()].flat(),
  );
  for (const [key, events] of eventsByRun) eventsByRun.set(key, scrubber.events(events, callIds));

  const changes: ((orm: Orm) => Statement)[] = [];
  for (const { runKey, lastId, events: before } of batches) {
    const events = eventsByRun.get(runKey)?.slice(lastId - before.length, lastId);
    const isBatch = and(eq(runEvents.runKey, runKey), eq(runEvents.lastId, lastId));
    if (differs(events, before)) changes.push((orm) => orm.update(runEvents).set({ events }).where(isBatch));
  }
  for (const { position, runId, message: before } of messages) {
    const message = scrubber.message(before, callIds);
    // A later run may have put another message in this position meanwhile.
    const isSame = inThread(
      threadMessages,
      eq(threadMessages.position, position),
      eq(threadMessages.runId, runId),
    );
    if (differs(message, before))
      changes.push((orm) => orm.update(threadMessages).set({ message }).where(isSame));
  }

  if (changes.length === 0) return;
  await database.write((orm) => [
    orm
      .update(threads)
      .set({ rewrites: sql`${threads.rewrites} + 1` })
      .where(owned(threads, thread, eq(threads.id, thread.id))),
    ...changes.map((change) => change(orm)),
  ]);
}

/** A pause that waits to run the skill, or whose step has run it, could not be resumed and is deleted. Others go on. */
async function scrubPauses(
  { database, tenant, scrubber }: Scan,
  journalIds: ReadonlySet<string>,
): Promise<void> {
  const rows = everyRow(database, (orm, after) =>
    orm
      .select({ row: ROW, pause: pauses.pause })
      .from(pauses)
      .where(and(gt(ROW, after), isOfTenant(pauses, tenant)))
      .orderBy(ROW),
  );
  for await (const { pause } of rows) {
    const isPause = eq(pauses.id, pause.id);
    const callIds = scrubber.findCalls(pause.messages, []);
    const messages = pause.messages.map((message) => scrubber.message(message, callIds));
    const waitsForIt = pause.questions.some(({ tool, args }) => scrubber.ownsRecord({ name: tool, args }));
    if (waitsForIt || journalIds.has(pause.journalId))
      await database.write((orm) => [orm.delete(pauses).where(isPause)]);
    else if (differs(messages, pause.messages))
      await database.write((orm) => [
        orm
          .update(pauses)
          .set({ pause: { ...pause, messages } })
          .where(isPause),
      ]);
  }
}

/** Another version's example may hold the removed code's results, or be of the script that it was learned from. */
async function dropExamples({ database, tenant, scrubber }: Scan, isRemoved: SQL): Promise<void> {
  const stays = and(isOfTenant(skillVersions, tenant), sql`(${isRemoved}) is not true`);
  await filterExamples(
    database,
    stays,
    ({ tape }, { code }) =>
      scrubber.holdsCode(code) ||
      !(scrubber.holdsCode(tape.source) || tape.calls.some((call) => scrubber.ownsRecord(call))),
  );
}

/** Keeps the examples that pass, in the versions that meet a condition. `keeps` sees the oldest version first. */
export async function filterExamples(
  database: Database,
  condition: SQL | undefined,
  keeps: (example: SkillExample, version: { code: string; savedBy: string | null }) => boolean,
): Promise<void> {
  const { id, code, savedBy, examples } = skillVersions;
  const rows = everyRow(database, (orm, after) =>
    orm
      .select({ row: id, code, savedBy, examples })
      .from(skillVersions)
      .where(and(gt(id, after), ne(examples, []), condition))
      .orderBy(id),
  );
  const changed: { row: number; examples: SkillExample[] }[] = [];
  for await (const version of rows) {
    const kept = version.examples.filter((example) => keeps(example, version));
    if (kept.length < version.examples.length) changed.push({ row: version.row, examples: kept });
  }
  // Newest first, so that after a crash the first version to hold an example still shows whose it is.
  for (const { row, examples } of changed.reverse())
    await database.write((orm) => [orm.update(skillVersions).set({ examples }).where(eq(id, row))]);
}

/** The plus sign keeps SQLite off the tenant's index, with which it would sort all the tenant's rows for each page. */
export function isOfTenant({ tenant: column }: { tenant: SQLiteColumn }, tenant: string): SQL {
  return sql`+${column} = ${sql.param(tenant, column)}`;
}

async function* everyRow<Row extends { row: number }>(
  database: Database,
  select: (orm: Orm, after: number) => { limit(rows: number): PromiseLike<Row[]> },
): AsyncGenerator<Row> {
  for (let after: number | undefined = 0; after !== undefined; await yieldToEventLoop()) {
    const start: number = after;
    const page: Row[] = await database.read((orm) => select(orm, start).limit(PAGE_ROWS));
    yield* page;
    after = page[PAGE_ROWS - 1]?.row;
  }
}

function differs(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) !== JSON.stringify(b);
}
