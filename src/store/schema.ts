import {
  blob,
  customType,
  index,
  integer,
  primaryKey,
  real,
  sqliteTable,
  text,
  uniqueIndex,
} from "drizzle-orm/sqlite-core";
import type { CallRecord, Journal, Recording, ScriptTurn } from "../domain/journal.ts";
import type { JSONSchema } from "../domain/schema.ts";
import type { Findings, RecordShape, SkillExample, ToolSchemas } from "../domain/skill.ts";
import type { SkillStats, TrustLevel } from "../domain/trust.ts";
import { largeJson } from "./large-values.ts";

/**
 * Text from outside, stored as a JSON string. libSQL cuts plain text at a NUL and replaces lone surrogates,
 * which would lose data and could make two owners one.
 */
export const outsideText = customType<{ data: string; driverData: string }>({
  dataType: () => "text",
  toDriver: (value) => JSON.stringify(value),
  fromDriver: (stored) => JSON.parse(stored),
});

const json = { mode: "json" } as const;
const flag = { mode: "boolean" } as const;

export const owner = { tenant: outsideText("tenant").notNull(), subject: outsideText("subject").notNull() };

/** Owns the versions of reviewed skills. No caller has this tenant. */
export const SHARED_TENANT = "";

/** A version's content never changes. */
export const skillVersions = sqliteTable(
  "skill_versions",
  {
    id: integer("id").primaryKey(),
    tenant: outsideText("tenant").notNull(),
    name: text("name").notNull(),
    version: integer("version").notNull(),
    skillId: outsideText("skill_id").notNull(),
    hash: text("hash").notNull(),
    bodyHash: text("body_hash").notNull(),
    verified: integer("verified", flag).notNull(),
    hasServed: integer("has_served", flag).notNull(),
    startLevel: text("start_level").$type<TrustLevel>(),
    startStats: text("start_stats", json).$type<SkillStats>(),
    savedBy: outsideText("saved_by"),
    executionId: outsideText("execution_id"),
    createdAt: integer("created_at").notNull(),
    savedAt: integer("saved_at").notNull(),
    description: outsideText("description").notNull(),
    usageHints: text("usage_hints", json).$type<string[]>().notNull(),
    dependsOn: text("depends_on", json).$type<string[]>().notNull(),
    inputSchema: text("input_schema", json).$type<JSONSchema>().notNull(),
    outputSchema: text("output_schema", json).$type<JSONSchema>().notNull(),
    // The large columns come last, so that SQLite reads the others without passing over them.
    toolSchemas: largeJson<ToolSchemas>("tool_schemas"),
    code: outsideText("code").notNull(),
    examples: largeJson<SkillExample[]>("examples").notNull(),
  },
  (table) => [
    uniqueIndex("skill_versions_by_name").on(table.tenant, table.name, table.version),
    index("skill_versions_by_body").on(table.tenant, table.bodyHash),
    index("skill_versions_by_execution").on(table.tenant, table.executionId),
  ],
);

/** Which version serves the tenant under each name. A retired skill keeps its row, so that search indexes see the change. */
export const skills = sqliteTable(
  "skills",
  {
    tenant: outsideText("tenant").notNull(),
    name: text("name").notNull(),
    versionId: integer("version_id"),
    /** Counts up within a tenant. A row gets the next number when what search knows of it changes. */
    revision: integer("revision").notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.tenant, table.name] }),
    index("skills_by_revision").on(table.tenant, table.revision),
  ],
);

/** The versions that serve their authors alone, in place of the tenant's. A change here also gives the name a new revision. */
export const ownSkills = sqliteTable(
  "own_skills",
  { ...owner, name: text("name").notNull(), versionId: integer("version_id").notNull() },
  (table) => [
    primaryKey({ columns: [table.tenant, table.subject, table.name] }),
    index("own_skills_by_name").on(table.tenant, table.name),
  ],
);

/** What a tenant knows of a version, beyond its counts. A reviewed version has a row only once it has run. */
export const skillStatuses = sqliteTable(
  "skill_statuses",
  {
    tenant: outsideText("tenant").notNull(),
    versionId: integer("version_id").notNull(),
    /** It has never served the tenant. */
    isPrivate: integer("is_private", flag).notNull().default(false),
    /** It is private, and no admin has acted on its name since it was saved. */
    isWaiting: integer("is_waiting", flag).notNull().default(false),
    /** Its skill was deleted after it was saved, and it has not been brought back. */
    isRetired: integer("is_retired", flag).notNull().default(false),
    usedAt: integer("used_at").notNull(),
    copyOf: text("copy_of"),
    drift: outsideText("drift"),
    triedInputs: text("tried_inputs", json).$type<string[]>(),
    calleeHashes: text("callee_hashes", json).$type<Record<string, string>>(),
    findings: text("findings", json).$type<Findings>(),
    reads: text("reads", json).$type<RecordShape[]>(),
  },
  (table) => [
    primaryKey({ columns: [table.tenant, table.versionId] }),
    index("skill_statuses_waiting").on(table.tenant, table.isWaiting, table.versionId),
  ],
);

/** How a version has done for a tenant, from its first execution on. */
export const skillRecords = sqliteTable(
  "skill_records",
  {
    tenant: outsideText("tenant").notNull(),
    versionId: integer("version_id").notNull(),
    executions: integer("executions").notNull(),
    /** Not whole when the version started from a given rate. */
    successes: real("successes").notNull(),
    /** The last few executions, oldest first: 1 for a success and 0 for a failure. */
    recent: text("recent").notNull(),
    level: text("level").$type<TrustLevel>().notNull(),
    /** `executions` when `level` was decided, so that a late decision cannot replace a newer one. */
    decidedAt: integer("decided_at").notNull().default(0),
    /** The counts at the last demotion. Only later executions earn trust. */
    forfeitedExecutions: integer("forfeited_executions").notNull().default(0),
    forfeitedSuccesses: real("forfeited_successes").notNull().default(0),
  },
  (table) => [primaryKey({ columns: [table.tenant, table.versionId] })],
);

/** How a version has done for one caller, from its first failure for them on. See `CallerRecord`. */
export const callerRecords = sqliteTable(
  "caller_records",
  {
    ...owner,
    versionId: integer("version_id").notNull(),
    recent: text("recent").notNull(),
    forfeitedExecutions: integer("forfeited_executions"),
    forfeitedSuccesses: real("forfeited_successes"),
  },
  (table) => [primaryKey({ columns: [table.tenant, table.versionId, table.subject] })],
);

export const skillFeedback = sqliteTable(
  "skill_feedback",
  {
    ...owner,
    versionId: integer("version_id").notNull(),
    executionId: outsideText("execution_id").notNull(),
    correct: integer("correct", flag).notNull(),
    /** It says that the answer was wrong, and no admin has acted on the skill since. */
    isOpen: integer("is_open", flag).notNull(),
    at: integer("at").notNull(),
    note: outsideText("note"),
  },
  (table) => [
    primaryKey({ columns: [table.tenant, table.versionId, table.subject, table.executionId] }),
    index("skill_feedback_open").on(table.tenant, table.isOpen, table.at),
  ],
);

export const skillOutcomes = sqliteTable(
  "skill_outcomes",
  {
    id: integer("id").primaryKey(),
    ...owner,
    versionId: integer("version_id").notNull(),
    /** With `successes` and `level`, the version's record just after this execution. */
    executions: integer("executions").notNull(),
    successes: real("successes").notNull(),
    level: text("level").$type<TrustLevel>().notNull(),
    success: integer("success", flag).notNull(),
    at: integer("at").notNull(),
    duration: real("duration"),
    executionId: outsideText("execution_id"),
    error: outsideText("error"),
  },
  (table) => [index("skill_outcomes_by_version").on(table.tenant, table.versionId, table.executions)],
);

/** The last requests that a skill served well. They are a user's words, and are deleted with their thread. */
export const skillRequests = sqliteTable(
  "skill_requests",
  {
    id: integer("id").primaryKey(),
    ...owner,
    threadId: outsideText("thread_id"),
    name: text("name").notNull(),
    request: outsideText("request").notNull(),
  },
  (table) => [
    uniqueIndex("skill_requests_by_name").on(table.tenant, table.name, table.request),
    index("skill_requests_by_thread").on(table.tenant, table.subject, table.threadId),
  ],
);

/** The skills selected in each thread. */
export const threadSkills = sqliteTable(
  "thread_skills",
  {
    id: integer("id").primaryKey(),
    ...owner,
    threadId: outsideText("thread_id").notNull(),
    name: text("name").notNull(),
    selectedAt: integer("selected_at").notNull(),
  },
  (table) => [
    uniqueIndex("thread_skills_by_thread").on(table.tenant, table.subject, table.threadId, table.name),
    index("thread_skills_by_age").on(table.selectedAt),
  ],
);

export type JournalDetails = Omit<
  Journal,
  "id" | "owner" | "threadId" | "status" | "startedAt" | "script" | "calls"
>;

/** A journal, without its script, script turns and calls. They have their own tables, so that a write touches only the rows that changed. */
export const executions = sqliteTable(
  "executions",
  {
    id: outsideText("id").primaryKey(),
    ...owner,
    threadId: outsideText("thread_id"),
    status: text("status").$type<Journal["status"]>().notNull(),
    startedAt: integer("started_at").notNull(),
    /** Whether it is a one-off script, rather than a skill or a step. */
    adHoc: integer("ad_hoc", flag).notNull(),
    details: largeJson<JournalDetails>("details", { queried: ["runId", "parentId"] }).notNull(),
  },
  (table) => [
    index("executions_by_thread").on(table.tenant, table.subject, table.threadId, table.startedAt),
    index("executions_by_age").on(table.startedAt),
  ],
);

/** A server may have foreign keys off, so each cascade in this schema is also a trigger in the migrations. */
const partOfExecution = {
  executionId: outsideText("execution_id")
    .notNull()
    .references(() => executions.id, { onDelete: "cascade" }),
  ...owner,
};

export const executionScripts = sqliteTable(
  "execution_scripts",
  { ...partOfExecution, script: largeJson<Omit<Recording, "turns" | "calls">>("script").notNull() },
  (table) => [primaryKey({ columns: [table.executionId] })],
);

/** Each row holds the script turns from `position` on, and overrides earlier rows from there. */
export const executionTurns = sqliteTable(
  "execution_turns",
  {
    ...partOfExecution,
    position: integer("position").notNull(),
    turns: largeJson<ScriptTurn[]>("turns").notNull(),
  },
  (table) => [primaryKey({ columns: [table.executionId, table.position] })],
);

export const executionCalls = sqliteTable(
  "execution_calls",
  {
    ...partOfExecution,
    position: integer("position").notNull(),
    call: largeJson<CallRecord>("call").notNull(),
  },
  (table) => [primaryKey({ columns: [table.executionId, table.position] })],
);

/** The tokens that each tenant has spent on each UTC day. */
export const tokenTotals = sqliteTable(
  "token_totals",
  {
    tenant: outsideText("tenant").notNull(),
    day: text("day").notNull(),
    total: integer("total").notNull(),
  },
  (table) => [primaryKey({ columns: [table.day, table.tenant] })],
);

/** Always empty: a health check adds a row and removes it in one transaction. */
export const healthProbes = sqliteTable("health_probes", {
  id: integer("id").primaryKey(),
  filler: blob("filler").notNull(),
});

/** The pieces of the values that are too long for their `largeJson` column. */
export const valueParts = sqliteTable(
  "value_parts",
  {
    valueId: text("value_id").notNull(),
    position: integer("position").notNull(),
    text: text("text").notNull(),
  },
  (table) => [primaryKey({ columns: [table.valueId, table.position] })],
);
