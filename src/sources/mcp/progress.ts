import { type Deadline, NO_TIMEOUT, outage, withDeadline } from "../deadline.ts";

/** As `withDeadline`, but the time starts again whenever the work calls `onProgress`. */
export async function whileProgressing<Result>(
  { timeout, subject, signals }: Deadline,
  work: (signal: AbortSignal, onProgress: () => void) => Promise<Result>,
): Promise<Result> {
  const silence = new AbortController();
  const expire = (since: string): void =>
    silence.abort(outage(`${subject} did not answer within ${timeout} ms${since}.`));
  let timer = setTimeout(expire, timeout, "");
  function onProgress(): void {
    clearTimeout(timer);
    timer = setTimeout(expire, timeout, " of its last report of progress");
  }
  try {
    const deadline = { timeout: NO_TIMEOUT, subject, signals: [...signals, silence.signal] };
    return await withDeadline(deadline, (signal) => work(signal, onProgress));
  } finally {
    clearTimeout(timer);
  }
}
