import { configError } from "../../core/errors.ts";
import { checkOptions, type OptionKinds } from "../../core/options.ts";
import { rememberSecret } from "../../core/secrets.ts";
import { createDriver, type DriverLimits } from "../driver.ts";
import type { IsolateDriver } from "../types.ts";
import { WorkerClient } from "./client.ts";
import { WorkerSlot } from "./slot.ts";
import { secretIn } from "./wire.ts";

export interface CloudflareIsolateDriverOptions extends Pick<DriverLimits, "timeout"> {
  /** Where `skillwright/cloudflare/worker` is deployed. */
  workerUrl: string;
  /** The `Authorization` header: the Worker's `SKILLWRIGHT_SECRET`, with or without `Bearer ` before it. */
  authorization?: string;
}

const OPTIONS: OptionKinds<CloudflareIsolateDriverOptions> = {
  workerUrl: "plain",
  authorization: "plain",
  timeout: "plain",
};

/**
 * Makes a driver that runs each script in a fresh isolate on Cloudflare Workers. Tools still run here.
 * @example createCloudflareIsolateDriver({ workerUrl: "https://sandbox.example.workers.dev", authorization: secret });
 */
export function createCloudflareIsolateDriver(options: CloudflareIsolateDriverOptions): IsolateDriver {
  const {
    workerUrl,
    authorization = "",
    timeout,
  } = checkOptions(
    "createCloudflareIsolateDriver",
    { ...options },
    {
      known: OPTIONS,
    },
  );
  const url = URL.canParse(workerUrl) ? new URL(workerUrl) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password)
    throw configError(
      "workerUrl must be the Worker's https:// or http:// URL, with no user name or password.",
    );
  if (typeof authorization !== "string" || !/^[ -~]*$/.test(authorization.trim()))
    throw configError("authorization must be a string of printable ASCII.");
  rememberSecret(secretIn(authorization));

  const client = new WorkerClient(url, authorization.trim());
  return createDriver({ keepsDeadlines: true, takeSlot: async () => new WorkerSlot(client) }, { timeout });
}
