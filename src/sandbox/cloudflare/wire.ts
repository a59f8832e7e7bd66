import type { Packet, Task } from "../protocol.ts";

/**
 * How a script runs on Cloudflare.
 *
 * The host posts each script turn to the Worker (`worker.ts`), which checks the secret and passes it to an isolate that it
 * loads for that one script (`isolate/main.ts`). The answer is the turn's report. Tools run on the host, between requests.
 *
 * Cloudflare may drop an isolate at any time, or send the next request to another machine. An isolate that has not played
 * exactly the turns before this one answers `Status.lost`. The host then sends all the script's turns in one request, to a new
 * isolate. So a script usually costs one request for each turn, and still ends if no isolate ever lasts.
 */
export interface Delivery {
  /** Names the isolate. */
  id: string;
  /** How many tasks the isolate has been given before these. */
  played: number;
  /** The answer is a JSON list with a report for each. */
  tasks: Packet<Task>[];
}

/** Both sides send this header. Its value changes when a host and a Worker of different releases could not work together. */
export const PROTOCOL = { header: "skillwright-protocol", version: "1" };

export const Status = { lost: 409, outOfTime: 408, outOfMemory: 507, isolateFailed: 502 } as const;

/** The secret in an `Authorization` header, which may or may not name a scheme. */
export function secretIn(authorization: string): string {
  return authorization.trim().replace(/^Bearer(\s+|$)/i, "");
}
