import { type ChatEvent, EventType, tokensOf } from "../../domain/events.ts";
import type { RequestUsage } from "../../domain/reports.ts";
import type { SkillStorage } from "../../domain/storage.ts";

const MAX_RUNS = 200;
const [REUSED, LEARNED, RAN] = ["code_mode:skill_result", "skill:registered", "code_mode:execution_finished"];

/** The tenant's latest requests, oldest first. A run that goes on after a pause or a failure is part of its request. */
export async function readUsage(storage: SkillStorage): Promise<RequestUsage[]> {
  const store = storage.reports;
  const runs = (await store.recentRuns(MAX_RUNS)).filter(({ status }) => status !== "running");
  const notes = await store.notes(
    runs.map(({ key }) => key),
    [REUSED, LEARNED, RAN],
  );

  const requests: { startedAt: number; events: ChatEvent[] }[] = [];
  const unfinished = new Map<string, (typeof requests)[number]>();
  for (const { key, thread, status, startedAt, hasRequest } of runs) {
    const earlier = hasRequest ? undefined : unfinished.get(thread);
    const request = earlier ?? { startedAt, events: [] };
    if (!earlier) requests.push(request);
    request.events = request.events.concat(notes.get(key) ?? []);
    if (status === "succeeded") unfinished.delete(thread);
    else unfinished.set(thread, request);
  }
  const usage = requests.map(({ startedAt, events }) => summarize(startedAt, events));
  return storage.caller.admin === true ? usage : withoutHiddenSkills(storage, usage);
}

/** A member is not told the names of others' private skills, or of retired ones. */
async function withoutHiddenSkills(storage: SkillStorage, usage: RequestUsage[]): Promise<RequestUsage[]> {
  const visible = new Set<string>();
  for (const name of new Set(usage.flatMap(({ skills }) => skills)))
    if (await storage.get(name)) visible.add(name);
  return usage.map((request) => ({ ...request, skills: request.skills.filter((name) => visible.has(name)) }));
}

function summarize(startedAt: number, events: readonly ChatEvent[]): RequestUsage {
  const valuesOf = (name: string) =>
    events.flatMap((event) => (event.type === EventType.CUSTOM && event.name === name ? [event.value] : []));
  const skills = [...new Set<string>(valuesOf(REUSED).map((value) => String(value?.skill)))];
  const scripts = valuesOf(RAN);
  const kinds = { reused: skills, learned: valuesOf(LEARNED), script: scripts };
  const kind = (["reused", "learned", "script"] as const).find((one) => kinds[one].length > 0) ?? "plain";
  // A script that pauses reports again when it goes on, for all of its calls.
  const keptOut = new Map(scripts.map((value) => [value?.executionId, Number(value?.bytesKeptOut) || 0]));
  return {
    at: new Date(startedAt).toISOString(),
    kind,
    skills,
    tokens: tokensOf(events.flatMap((event) => ("usage" in event && event.usage) || [])),
    bytesKeptOut: [...keptOut.values()].reduce((sum, bytes) => sum + bytes, 0),
  };
}
