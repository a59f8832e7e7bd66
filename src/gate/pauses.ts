import { SkillwrightError } from "../core/errors.ts";
import type { Journal } from "../domain/journal.ts";
import type { Message } from "../domain/messages.ts";
import type { Pause, RunStore } from "../domain/pause.ts";
import { abandonJournal } from "./abandon.ts";
import type { InterruptAnswer, RunContext } from "./context.ts";
import { openStep, type Step } from "./step.ts";

/** A run whose calls may stop to ask. Each of its steps gets an inbox of its own. */
export interface PausableRun extends Omit<RunContext, "inbox"> {
  store: RunStore;
}

export interface PauseOptions {
  /** Milliseconds for which the questions can be answered. */
  ttl?: number;
  messages?: readonly Message[];
}

export const DEFAULT_PAUSE_TTL = 24 * 60 * 60 * 1000;

export function openPausableStep(run: PausableRun, signal: AbortSignal): Step {
  return openStep({ ...run, inbox: { replies: new Map(), questions: [] } }, signal);
}

/** Closes a step. If any of its calls is waiting, stores a pause and gives it. */
export async function endStep(
  run: PausableRun,
  step: Step,
  { ttl = DEFAULT_PAUSE_TTL, messages = [] }: PauseOptions = {},
): Promise<Pause | undefined> {
  await stored(step.close());
  const questions = step.openQuestions();
  if (questions.length === 0) return undefined;

  const { id: journalId, owner, calls } = step.journal;
  const { threadId, runId } = run;
  const ids = new Set([...questions.map(({ id }) => id), ...calls.flatMap((call) => call.toolCallId ?? [])]);
  const keys = [...ids].map(idKey);
  if (threadId !== undefined) keys.push(threadKey(threadId));
  const createdAt = Date.now();
  const times = { createdAt, expiresAt: createdAt + ttl };
  const pause = {
    id: crypto.randomUUID(),
    owner,
    threadId,
    runId,
    journalId,
    questions,
    keys,
    messages,
    ...times,
  };
  await stored(run.store.savePause(pause));
  return pause;
}

/** Closes a step that nobody will come back to. Afterwards each call in its journal has an answer. */
export async function cancelStep(run: PausableRun, step: Step): Promise<void> {
  await stored(step.close());
  if (step.journal.status === "paused") await stored(abandonJournal(run, step.journal));
}

/** By the id of one of its questions or calls. */
export function findPause(run: PausableRun, id: string): Promise<Pause | undefined> {
  return stored(run.store.findPause(idKey(id), run.caller));
}

export function findThreadPause(run: PausableRun, threadId: string): Promise<Pause | undefined> {
  return stored(run.store.findPause(threadKey(threadId), run.caller));
}

export function isExpired({ expiresAt }: Pause): boolean {
  return Date.now() >= expiresAt;
}

/**
 * Uses up a pause and opens its step again. Make each call of `step.journal` that has no answer once more, then
 * end the step. Questions that `replies` leaves open are asked again.
 */
export async function resumeStep(
  run: PausableRun,
  signal: AbortSignal,
  pause: Pause,
  replies: ReadonlyMap<string, InterruptAnswer>,
): Promise<Step> {
  if (isExpired(pause)) throw expired(pause);
  const journal = await claim(run, pause);
  if (!journal) throw notOpen(pause.questions[0]?.id ?? pause.id);
  return openStep({ ...run, inbox: { replies, questions: [] } }, signal, journal);
}

/** Uses up a pause without running anything. Gives its journal with every call answered, unless it was gone. */
export async function abandonPause(run: PausableRun, pause: Pause): Promise<Journal | undefined> {
  const journal = await claim(run, pause);
  if (journal) await stored(abandonJournal(run, journal));
  return journal;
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
async function claim({ store, caller }: PausableRun, pause: Pause): Promise<Journal | undefined> {
  const journal = await stored(store.readJournal(pause.journalId, caller));
  return (await stored(store.claimPause(pause.id, caller))) ? journal : undefined;
}

/** A store's own message may hold SQL and stored values, so it goes no further than the log. */
function stored<Result>(work: Promise<Result>): Promise<Result> {
  return work.catch((cause) => {
    const message = "The store could not be read or written. Check that the database is up.";
    throw new SkillwrightError("StoreError", message, { kind: "unavailable", cause });
  });
}

function idKey(id: string): string {
  return `id:${id}`;
}

function threadKey(threadId: string): string {
  return `thread:${threadId}`;
}
