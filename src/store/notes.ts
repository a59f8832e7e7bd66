import { and, eq, inArray, sql } from "drizzle-orm";
import { type ChatEvent, EventType } from "../domain/events.ts";
import type { Orm } from "./database.ts";
import { REFERENCE_MARK } from "./large-values.ts";
import { runEvents } from "./thread-schema.ts";

const ENDINGS = [EventType.RUN_FINISHED, EventType.RUN_ERROR];
const IS_LARGE = sql`substr(${runEvents.events}, 1, 1) = ${REFERENCE_MARK}`;

/** Each run's custom events, or those with one of `names`, and the event that ended it. */
export async function readNotes(
  orm: Orm,
  keys: readonly string[],
  names: readonly string[] | undefined,
): Promise<Map<string, ChatEvent[]>> {
  const { runKey, lastId, events } = runEvents;
  const isOfRuns = inArray(runKey, [...keys]);
  const [field, wanted] = names ? ["name", [...names]] : ["type", [EventType.CUSTOM]];
  // By id, as an event may be stored twice.
  const found = new Map(keys.map((key) => [key, new Map<number, ChatEvent>()]));

  const [rows, largeBatches] = await Promise.all([
    // Materialized, or a batch is measured again for each of its events.
    orm.all<{ run: string; id: number; event: string }>(sql`
      with batches as materialized (
        select ${runKey} as run, ${events} as events, ${lastId} - json_array_length(${events}) as start
        from ${runEvents} where ${isOfRuns} and not ${IS_LARGE}
      )
      select run, start + key + 1 as id, value as event from batches, json_each(events)
      where ${inArray(sql`value ->> ${field}`, wanted)} or ${inArray(sql`value ->> 'type'`, ENDINGS)}`),
    orm.select({ run: runKey, last: lastId }).from(runEvents).where(and(isOfRuns, IS_LARGE)),
  ]);
  for (const { run, id, event } of rows) found.get(run)?.set(id, JSON.parse(event));

  // SQL cannot look into a large batch. They are read one at a time, so that only one is held in memory.
  for (const { run, last } of largeBatches) {
    const [batch] = await orm
      .select({ events })
      .from(runEvents)
      .where(and(eq(runKey, run), eq(lastId, last)));
    batch?.events.forEach((event, index, { length }) => {
      if (wanted.includes(Object(event)[field]) || ENDINGS.includes(event.type))
        found.get(run)?.set(last - length + index + 1, event);
    });
  }

  const inOrder = (byId: Map<number, ChatEvent>): ChatEvent[] =>
    [...byId].sort(([a], [b]) => a - b).map(([, event]) => event);
  return new Map([...found].map(([key, byId]) => [key, inOrder(byId)]));
}
