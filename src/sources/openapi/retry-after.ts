/**
 * How many milliseconds a response asks the client to wait, if it is one of a rate limit or of maintenance. GitHub
 * answers 403 as well as 429, and for its hourly quota gives only the time of the reset.
 */
export function waitAskedBy({ status, headers }: Response): number | undefined {
  if (status !== 429 && status !== 503 && status !== 403) return undefined;
  // The server's clock may differ from ours.
  const now = Date.parse(headers.get("date") ?? "") || Date.now();
  const retryAfter = headers.get("retry-after");
  const isSpent = headers.get("x-ratelimit-remaining") === "0";
  const reset = isSpent ? headers.get("x-ratelimit-reset") : null;

  const waits = [
    millisecondsIn(retryAfter),
    dateIn(retryAfter) - now,
    // Some servers give the seconds that are left, and others the Unix time.
    millisecondsIn(reset) - (millisecondsIn(reset) > now / 2 ? now : 0),
  ];
  const wait = waits.find((one) => !Number.isNaN(one));
  return wait === undefined ? undefined : Math.max(0, wait);
}

function millisecondsIn(seconds: string | null): number {
  return seconds && /^\d+(\.\d+)?$/.test(seconds) ? Number(seconds) * 1000 : Number.NaN;
}

/** `Date.parse` finds a date in almost any text. HTTP's oldest form names no zone, but is in GMT too. */
function dateIn(text: string | null): number {
  if (!text || !/\d\d:\d\d:\d\d/.test(text)) return Number.NaN;
  return Date.parse(/:\d\d \d{4}$/.test(text) ? `${text} GMT` : text);
}
