import type { CustomEventName, CustomEventValues } from "../../domain/custom-events.ts";
import { type ChatEvent, EventType, type TokenUsage, tokensOf } from "../../domain/events.ts";
import {
  type ConsoleSession,
  outcomeOf,
  type ReportStore,
  type RequestOutcome,
  type RequestUsage,
  type TenantRun,
} from "../../domain/reports.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { failureOf } from "./failure.ts";

const MAX_RUNS = 200;
const REUSED = "code_mode:skill_result";
const LEARNED = "skill:registered";
const RAN = "code_mode:execution_finished";

type Model = ConsoleSession["model"];

/** The runs that it took to answer one message. A run that goes on after a pause or a failure is part of its request. */
interface Attempts {
  runs: TenantRun[];
  /** The user sent another message before this one was answered. */
  isAbandoned: boolean;
}

interface Request extends Attempts {
  first: TenantRun;
  last: TenantRun;
  /** Only those that this file reads. */
  events: ChatEvent[];
  error: RequestUsage["error"];
}

/** The tenant's latest requests, oldest first, less those that are under way. `model` is the agent's main model. */
export async function readUsage(storage: SkillStorage, model: Model): Promise<RequestUsage[]> {
  const { reports: store, caller } = storage;
  const all = await readRequests(store, groupRuns(await store.recentRuns(MAX_RUNS)));
  const requests = all.filter((request) => request.last.status !== "running" && !isIdle(request));
  const names = [...new Set(requests.flatMap(skillsRunBy))];
  const [origins, visible, saved] = await Promise.all([
    readOrigins(store, names),
    visibleSkills(storage, names),
    // `autoSave` keeps a script after its run has ended, so no event tells of it.
    store.savedAmong(requests.flatMap((request) => [...keptOutBy(request).keys()])),
  ]);

  return requests.map((request) => {
    const { first, error } = request;
    const isOwn = first.subject === caller.subject;
    // To try out a skill that it has just learned is not to reuse it.
    const reused = skillsRunBy(request).filter((name) => origins.get(name)?.first.key !== first.key);
    const keptOut = keptOutBy(request);
    const hasLearned =
      valuesOf(request, LEARNED).length > 0 || [...keptOut.keys()].some((id) => saved.has(id));
    const kinds = { reused: reused.length > 0, learned: hasLearned, script: keptOut.size > 0 };
    return {
      at: new Date(first.startedAt).toISOString(),
      outcome: endingOf(request),
      error: error && (isOwn || caller.admin ? error : { code: error.code }),
      threadId: isOwn ? first.threadId : undefined,
      kind: (["reused", "learned", "script"] as const).find((kind) => kinds[kind]) ?? "plain",
      skills: reused.filter((name) => visible.has(name)),
      tokens: tokensOf(usageOf(request)),
      tokensSaved: estimateSaving(
        request,
        reused.flatMap((name) => origins.get(name) ?? []),
        model,
      ),
      bytesKeptOut: [...keptOut.values()].reduce((sum, bytes) => sum + bytes, 0),
    };
  });
}

function groupRuns(runs: readonly TenantRun[]): Attempts[] {
  const groups: Attempts[] = [];
  const unfinished = new Map<string, Attempts>();
  for (const run of runs) {
    const thread = JSON.stringify([run.subject, run.threadId]);
    const earlier = unfinished.get(thread);
    if (earlier && run.hasRequest) earlier.isAbandoned = true;
    const group = earlier && !run.hasRequest ? earlier : { runs: [], isAbandoned: false };
    if (group !== earlier) groups.push(group);
    group.runs.push(run);
    if (run.status === "succeeded") unfinished.delete(thread);
    else unfinished.set(thread, group);
  }
  return groups;
}

async function readRequests(store: ReportStore, groups: readonly Attempts[]): Promise<Request[]> {
  const keys = groups.flatMap(({ runs }) => runs.map(({ key }) => key));
  const notes = await store.notes(keys, [REUSED, LEARNED, RAN]);
  return groups.map(({ runs, isAbandoned }) => ({
    runs,
    isAbandoned,
    first: runs[0] as TenantRun,
    last: runs.at(-1) as TenantRun,
    events: runs.flatMap(({ key }) => notes.get(key) ?? []),
    error: runs.map((run) => failureOf(run, notes.get(run.key))).findLast(Boolean),
  }));
}

/** By skill, the request that it was learned from. That is often older than the latest requests. */
async function readOrigins(store: ReportStore, names: readonly string[]): Promise<Map<string, Request>> {
  const origins = await store.origins(names);
  const groups = origins.map(
    ({ runKey, runs }) =>
      groupRuns(runs).find((group) => group.runs.some(({ key }) => key === runKey)) as Attempts,
  );
  const requests = await readRequests(store, groups);
  return new Map(origins.map(({ name }, index) => [name, requests[index] as Request]));
}

/** A member is not told the names of others' private skills, or of retired ones. */
async function visibleSkills(storage: SkillStorage, names: readonly string[]): Promise<Set<string>> {
  const visible = new Set<string>();
  for (const name of names) if (storage.caller.admin === true || (await storage.get(name))) visible.add(name);
  return visible;
}

function endingOf(request: Request): RequestOutcome {
  const { status, waitingUntil } = request.last;
  if (status === "paused" && request.isAbandoned) return "cancelled";
  if (status === "succeeded" && finishReasonOf(request) !== "stop") return "incomplete";
  return outcomeOf(status, waitingUntil !== null) as RequestOutcome;
}

/** It brought nothing new to a thread that had its answer, so no model was asked. */
function isIdle(request: Request): boolean {
  return request.last.status === "succeeded" && finishReasonOf(request) === undefined;
}

/** Of several skills, the one that was cheapest to learn counts, so that the estimate errs on the low side. */
function estimateSaving(request: Request, origins: readonly Request[], model: Model): number | undefined {
  const used = comparableTokens(request, model);
  const costs = origins.flatMap((origin) => comparableTokens(origin, model) ?? []);
  return used === undefined || costs.length === 0 ? undefined : Math.min(...costs) - used;
}

/**
 * A request's tokens, if they are the whole cost of one answer from this model. They are not if an attempt failed or was
 * stopped, if its first run is out of sight, or if only the selector reported any.
 */
function comparableTokens(request: Request, { provider, model }: Model): number | undefined {
  const { runs, first, last } = request;
  const usage = usageOf(request);
  const isOneAnswer =
    first.hasRequest &&
    endingOf(request) === "answered" &&
    runs.every((run) => run === last || run.status === "paused");
  const main = usage.filter((entry) => entry.provider === provider && entry.model === model);
  return isOneAnswer && tokensOf(main) ? tokensOf(usage) : undefined;
}

function finishReasonOf({ events }: Request): unknown {
  return events.findLast((event) => event.type === EventType.RUN_FINISHED)?.metadata?.finishReason;
}

function usageOf({ events }: Request): TokenUsage[] {
  return events.flatMap((event) => ("usage" in event && event.usage) || []);
}

function skillsRunBy(request: Request): string[] {
  return [...new Set(valuesOf(request, REUSED).map((value) => String(value?.skill)))];
}

/** The bytes that each execution kept from the model. One that pauses reports again when it goes on, for all of its calls. */
function keptOutBy(request: Request): Map<string, number> {
  const scripts = valuesOf(request, RAN);
  return new Map(scripts.map((value) => [String(value?.executionId), Number(value?.bytesKeptOut) || 0]));
}

/** A tool may send an event of any name, so a value is not sure to have its shape. */
function valuesOf<Name extends CustomEventName>(
  { events }: Request,
  name: Name,
): (Partial<CustomEventValues[Name]> | undefined)[] {
  return events.flatMap((event) =>
    event.type === EventType.CUSTOM && event.name === name ? [event.value] : [],
  );
}
