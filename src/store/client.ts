import type { Client, Config } from "@libsql/client";
import { createClient as createHttpClient } from "@libsql/client/http";
import { describeError, SkillwrightError } from "../core/errors.ts";

export function isLocal(url: string): boolean {
  return /^(file|:memory):/i.test(url);
}

/** Only a file or memory needs libSQL's native addon, which no bundler can carry. A server is reached by `fetch`. */
export async function openClient(config: Config): Promise<Client> {
  return (isLocal(config.url) ? await loadNative() : createHttpClient)(config);
}

let native: Promise<(config: Config) => Client> | undefined;

/** A failure is kept too: a bundle that tries again gets a half-loaded module, and no error. */
function loadNative(): Promise<(config: Config) => Client> {
  native ??= import("@libsql/client/sqlite3").then(
    ({ createClient }) => createClient,
    (cause) => {
      const [reason] = describeError(cause).message.split("\n");
      throw new SkillwrightError(
        "StoreUnavailable",
        `A database in a file or in memory needs libSQL's native addon, which did not load (${reason}). In a bundle, mark "libsql" as external and install it where the bundle runs. Or give the storage a libSQL server's URL, which needs no addon.`,
        { kind: "unavailable", cause },
      );
    },
  );
  return native;
}
