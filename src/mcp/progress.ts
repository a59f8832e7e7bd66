import type { ServerContext } from "@modelcontextprotocol/server";
import type { EmitCustomEvent } from "../domain/events.ts";

const SHORTEST_GAP = 250;
const LONGEST_GAP = 5000;

/**
 * If the client asked for progress, reports it until the work ends, so that the client goes on waiting. Reports do not
 * depend on calls, since a script may spend all its time in one. `work` gets the listener for its run's events.
 */
export async function withProgress<Result>(
  { mcpReq }: ServerContext,
  work: (emit: EmitCustomEvent | undefined) => Promise<Result>,
): Promise<Result> {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return work(undefined);
  const began = performance.now();
  let progress = 0;
  let calls = 0;
  let message = "Working";
  let timer: ReturnType<typeof setTimeout> | undefined;

  function report(): void {
    const params = { progressToken, progress: ++progress, message };
    // A client that has gone cancels the work by itself.
    mcpReq.notify({ method: "notifications/progress", params }).catch(() => {});
    // Reports thin out, so that a wait of hours for an approval sends few.
    const gap = Math.min(Math.max((performance.now() - began) / 20, SHORTEST_GAP), LONGEST_GAP);
    timer = setTimeout(report, gap);
  }

  report();
  try {
    return await work((event, value) => {
      if (event === "code_mode:external_call") message = `Call ${++calls}: ${Object(value).function}`;
    });
  } finally {
    clearTimeout(timer);
  }
}
