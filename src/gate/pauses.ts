import { SkillwrightError } from "../core/errors.ts";
import { type CallRecord, describeSideEffects, type Journal, type JournalStore } from "../domain/journal.ts";
import type { Message } from "../domain/messages.ts";
import { type OpenInterrupt, type Pause, threadPauseKey } from "../domain/pause.ts";
import type { PausableRun, RunContext } from "./context.ts";
import { Recorder } from "./recorder.ts";

/**
 * How pausing works.
 *
 * A call that needs a person's approval, or a result from the client, is an interrupt. Nothing waits for it in memory:
 *
 * 1. The gate notes the interrupt in the call's record and returns `{status: "paused"}`. A script whose only unfinished
 *    calls are paused stops too, and its journal is stored. So the pause rises through any skills to the step.
 * 2. The step lets its other calls finish, and stores a `Pause`: its journal's id and the open interrupts. The run ends.
 * 3. A later request, on any replica, brings the answers. `takePause` deletes the pause atomically, so that an approval
 *    is used once. The step is opened on its old journal, and each unanswered call passes the gate again. A script is
 *    replayed from its journal up to the interrupt, so none of its earlier calls is repeated.
 * 4. If the user moves on instead, or the pause expires, `abandonPause` fails each waiting call, and tells the model
 *    which side effects had already happened.
 */

export interface PauseOptions {
  /** Milliseconds for which the interrupts can be answered. */
  ttl?: number;
  /** The conversation that the step belongs to. With it, the pause can also be found by its thread. */
  messages?: readonly Message[];
}

/** What it takes to find a pause. */
export type Pauses = Pick<PausableRun, "store" | "caller">;

export const DEFAULT_PAUSE_TTL = 24 * 60 * 60 * 1000;

export async function savePause(
  run: PausableRun,
  { id: journalId, owner, calls }: Journal,
  questions: OpenInterrupt[],
  { ttl = DEFAULT_PAUSE_TTL, messages }: PauseOptions = {},
): Promise<Pause> {
  const threadId = messages && run.threadId;
  const ids = new Set([...questions.map(({ id }) => id), ...calls.flatMap((call) => call.toolCallId ?? [])]);
  const keys = [...ids]
    .map((id) => `id:${id}`)
    .concat(threadId === undefined ? [] : threadPauseKey(threadId));
  const createdAt = Date.now();
  const pause: Pause = {
    ...{ id: crypto.randomUUID(), owner, threadId, runId: run.runId, journalId, questions, keys },
    ...{ messages: messages ?? [], timeZone: run.timeZone, createdAt, expiresAt: createdAt + ttl },
  };
  await stored(run.store.savePause(pause));
  return pause;
}

/** By the id of one of its interrupts or calls. */
export function findPause({ store, caller }: Pauses, id: string): Promise<Pause | undefined> {
  return stored(store.findPause(`id:${id}`, caller));
}

export function findThreadPause({ store, caller }: Pauses, threadId: string): Promise<Pause | undefined> {
  return stored(store.findPause(threadPauseKey(threadId), caller));
}

export function isExpired({ expiresAt }: Pause): boolean {
  return Date.now() >= expiresAt;
}

/** Uses up a pause in order to go on with it, and gives its step's journal. */
export async function takePause(run: Pauses, pause: Pause): Promise<Journal> {
  if (isExpired(pause)) throw expired(pause);
  const journal = await claim(run, pause);
  if (!journal) throw notOpen(pause.questions[0]?.id ?? pause.id);
  return journal;
}

/** Uses up a pause without running anything. Gives its journal with every call answered, unless it was gone. */
export async function abandonPause(run: PausableRun, pause: Pause): Promise<Journal | undefined> {
  const journal = await claim(run, pause);
  if (journal) await abandonStep(run, journal);
  return journal;
}

export async function abandonStep(run: RunContext, journal: Journal): Promise<void> {
  await stored(failJournal(run, journal, run.store));
}

/** Fails a paused journal and those under it. Gives the calls, at any depth, that had ended before. */
async function failJournal(
  run: RunContext,
  journal: Journal,
  store: JournalStore | undefined,
): Promise<CallRecord[]> {
  const recorder = new Recorder(journal, { store });
  const ended = journal.calls.filter((call) => call.answer);
  for (const call of journal.calls.filter((call) => !call.answer)) {
    const inner = call.executionId === undefined ? undefined : await failScript(run, call.executionId);
    const message = `${call.name} ${whyUnanswered(call, inner)}`;
    recorder.update(call, { answer: { error: { name: "AbortError", message, kind: "cancelled" } } });
    ended.push(...(inner ?? []));
  }
  await recorder.close("failed");
  return ended;
}

/** Gives nothing if the script's journal is no longer stored. */
async function failScript(run: RunContext, executionId: string): Promise<CallRecord[] | undefined> {
  for (const store of [run.scriptStore, run.store]) {
    const journal = await store?.readJournal(executionId, run.caller);
    if (journal) return failJournal(run, journal, store);
  }
  return undefined;
}

function whyUnanswered(
  { question, executionId }: CallRecord,
  inner: readonly CallRecord[] | undefined,
): string {
  if (executionId) {
    const effects = inner
      ? (describeSideEffects(inner) ?? "It had changed nothing.")
      : "Some of its calls may have run.";
    return `was cancelled while it waited for an answer. ${effects}`;
  }
  if (question?.kind === "client") return "was handed to the client, which gave no result.";
  return question ? "did not run, because it was never approved." : "was cancelled, and did not run.";
}

/** The same words for every cause, so that they say nothing of another caller's interrupts. */
export function notOpen(id: string): SkillwrightError {
  return new SkillwrightError(
    "InterruptNotFoundError",
    `No interrupt ${id} is open here. It was answered already, has lapsed, or belongs to another thread.`,
  );
}

export function expired({ expiresAt }: Pause): SkillwrightError {
  return new SkillwrightError(
    "InterruptExpiredError",
    `The interrupt expired at ${new Date(expiresAt).toISOString()}, and its call did not run. Cancel it, or ask again.`,
  );
}

/** The journal is read first, so that a failed read does not use up the approval. */
async function claim({ store, caller }: Pauses, pause: Pause): Promise<Journal | undefined> {
  const journal = await stored(store.readJournal(pause.journalId, caller));
  return (await stored(store.claimPause(pause.id, caller))) ? journal : undefined;
}

/** A store's own message may hold SQL and stored values, so it goes no further than the log. */
export function stored<Result>(work: Promise<Result>): Promise<Result> {
  return work.catch((cause) => {
    const message = "The store could not be read or written. Check that the database is up.";
    throw new SkillwrightError("StoreError", message, { kind: "unavailable", cause });
  });
}
