import { sql } from "drizzle-orm";
import { index, integer, primaryKey, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { ChatEvent } from "../domain/events.ts";
import type { Message } from "../domain/messages.ts";
import type { Pause } from "../domain/pause.ts";
import type { BroughtTool, RunStatus } from "../domain/thread.ts";
import { largeJson } from "./large-values.ts";
import { outsideText, owner } from "./schema.ts";

/** Clients choose the ids of threads and runs, so an id means something only together with its owner. */
export const threads = sqliteTable(
  "threads",
  {
    ...owner,
    id: outsideText("id").notNull(),
    title: outsideText("title").notNull(),
    createdAt: integer("created_at").notNull(),
    updatedAt: integer("updated_at").notNull(),
    clientTools: largeJson<readonly BroughtTool[]>("client_tools").notNull(),
    /** Counts the times that its messages were changed in place, so that a replica can tell that its copy is out of date. */
    rewrites: integer("rewrites").notNull().default(0),
  },
  (table) => [
    primaryKey({ columns: [table.tenant, table.subject, table.id] }),
    index("threads_by_update").on(table.tenant, table.subject, table.updatedAt, table.id),
  ],
);

export const threadMessages = sqliteTable(
  "thread_messages",
  {
    ...owner,
    threadId: outsideText("thread_id").notNull(),
    position: integer("position").notNull(),
    runId: outsideText("run_id").notNull(),
    createdAt: integer("created_at").notNull(),
    message: largeJson<Message>("message", { queried: ["role"] }).notNull(),
  },
  (table) => [primaryKey({ columns: [table.tenant, table.subject, table.threadId, table.position] })],
);

/** A running run is the lease on its thread. Its deadlines are on the database's clock, which replicas share. */
export const runs = sqliteTable(
  "runs",
  {
    key: text("key").primaryKey(),
    ...owner,
    id: outsideText("id").notNull(),
    threadId: outsideText("thread_id").notNull(),
    status: text("status").$type<RunStatus>().notNull(),
    startedAt: integer("started_at").notNull(),
    leasedUntil: integer("leased_until").notNull(),
    /** Set by clients that follow it from another replica. */
    watchedUntil: integer("watched_until").notNull().default(0),
    isDeserted: integer("is_deserted", { mode: "boolean" }).notNull().default(false),
    isCancelled: integer("is_cancelled", { mode: "boolean" }).notNull().default(false),
  },
  (table) => [
    uniqueIndex("runs_by_id").on(table.tenant, table.subject, table.id),
    uniqueIndex("runs_one_per_thread")
      .on(table.tenant, table.subject, table.threadId)
      .where(sql`status = 'running'`),
    index("runs_by_thread").on(table.tenant, table.subject, table.threadId),
    index("runs_by_tenant").on(table.tenant),
    index("runs_by_age").on(table.startedAt),
  ],
);

/** Each row holds a batch of events with consecutive ids, up to `lastId`. */
export const runEvents = sqliteTable(
  "run_events",
  {
    runKey: text("run_key")
      .notNull()
      .references(() => runs.key, { onDelete: "cascade" }),
    ...owner,
    lastId: integer("last_id").notNull(),
    events: largeJson<readonly ChatEvent[]>("events").notNull(),
  },
  (table) => [primaryKey({ columns: [table.runKey, table.lastId] })],
);

export const pauses = sqliteTable(
  "pauses",
  {
    id: outsideText("id").primaryKey(),
    ...owner,
    threadId: outsideText("thread_id"),
    expiresAt: integer("expires_at").notNull(),
    pause: largeJson<Pause>("pause").notNull(),
  },
  (table) => [
    index("pauses_by_thread").on(table.tenant, table.subject, table.threadId),
    index("pauses_by_expiry").on(table.expiresAt),
  ],
);

export const pauseKeys = sqliteTable(
  "pause_keys",
  {
    id: integer("id").primaryKey(),
    pauseId: outsideText("pause_id")
      .notNull()
      .references(() => pauses.id, { onDelete: "cascade" }),
    ...owner,
    key: outsideText("key").notNull(),
  },
  (table) => [
    index("pause_keys_by_key").on(table.tenant, table.subject, table.key),
    index("pause_keys_by_pause").on(table.pauseId),
  ],
);
