/** Runs tasks one at a time, in the order they were added. One that fails does not stop the next. */
export class Queue {
  #last: Promise<unknown> = Promise.resolve();

  add<Result>(task: () => Result | PromiseLike<Result>): Promise<Result> {
    const done = this.#last.then(task);
    this.#last = done.catch(() => {});
    return done;
  }
}

/** Stops waiting when the signal is aborted, whether or not the work heeds it. */
export function untilAborted<Result>(
  work: Result | PromiseLike<Result>,
  signal: AbortSignal,
  toError: () => unknown = () => signal.reason,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(toError());
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort, { once: true });
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Marks work that was started before it is known to be needed. Its failure reaches only those who await it. */
export function ahead<Result>(work: Promise<Result>): Promise<Result> {
  work.catch(() => {});
  return work;
}

/** Gives a function that starts the work at its first call, and gives the same promise ever after. */
export function once<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let started: Promise<Result> | undefined;
  return () => (started ??= work());
}

/** Gives a function whose overlapping calls share one run of the work. */
export function shared<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<Result> | undefined;
  return () =>
    (running ??= work().finally(() => {
      running = undefined;
    }));
}
