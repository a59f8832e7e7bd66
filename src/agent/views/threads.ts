import type { ListedThread, ReportStore } from "../../domain/reports.ts";
import type { Thread } from "../../domain/thread.ts";
import { failureOf } from "./failure.ts";

/** Adds how each thread's last run ended. It takes one query for the whole page, and reads events only of failed runs. */
export async function withLastRuns(store: ReportStore, threads: readonly Thread[]): Promise<ListedThread[]> {
  const runs = await store.lastRuns(threads.map(({ id }) => id));
  const failed = runs.flatMap(({ key, status }) => (status === "failed" ? key : []));
  const endings = await store.notes(failed, []);
  const byThread = new Map(runs.map((run) => [run.threadId, run]));
  return threads.map((thread) => {
    const run = byThread.get(thread.id);
    if (!run) return thread;
    const { id, key, status, waitingUntil } = run;
    return {
      ...thread,
      lastRun: { id, status, error: failureOf(run, endings.get(key)) },
      waitingUntil: waitingUntil ? new Date(waitingUntil).toISOString() : undefined,
    };
  });
}
