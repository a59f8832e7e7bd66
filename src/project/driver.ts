import { describeError } from "../core/errors.ts";
import type { IsolateDriver } from "../sandbox/types.ts";
import type { Config } from "./config/index.ts";

/** The driver of the engine that a config chooses, or none for the default. */
export async function openDriver({
  sandbox,
  directory,
  errorAt,
}: Config): Promise<IsolateDriver | undefined> {
  const { engine, workerUrl = "", authorization } = sandbox;
  try {
    if (engine === "v8") {
      const { createNodeIsolateDriver } = await import("../sandbox/v8/index.ts");
      return createNodeIsolateDriver({ directory });
    }
    if (engine === "cloudflare") {
      const { createCloudflareIsolateDriver } = await import("../sandbox/cloudflare/index.ts");
      return createCloudflareIsolateDriver({ workerUrl, authorization });
    }
    return undefined;
  } catch (thrown) {
    throw errorAt(["sandbox"], describeError(thrown).message);
  }
}
