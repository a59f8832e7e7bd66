import { createHash } from "node:crypto";
import { chmodSync, rmSync, statSync } from "node:fs";
import { readFile, rename, rm, utimes, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { AuthorizationServerMetadata } from "@modelcontextprotocol/client";
import * as z from "zod";
import { createFile, makeFolder } from "../../../core/files.ts";
import { toIdentifier } from "../../../core/identifiers.ts";
import { parseJsonOrText } from "../../decode.ts";

const loginSchema = z.object({
  accessToken: z.string(),
  renewAt: z.number().optional(),
  refreshToken: z.string().optional(),
  /** The refresh token goes only to the server that issued it, so what was discovered at the sign-in is kept. */
  authorizationServer: z.url(),
  metadata: z.custom<AuthorizationServerMetadata>().optional(),
  resource: z.string().optional(),
  /** A secret is here only if the authorization server made it. A configured one stays in the config. */
  client: z.looseObject({ client_id: z.string(), client_secret: z.string().optional() }),
});

export type Login = z.output<typeof loginSchema>;

const LOCK_POLL = 25;
const LOCK_HEARTBEAT = 1000;
/** A lock that has not been touched for this long belongs to a process that died. */
const LOCK_STALE = 10_000;

/** One source's sign-in, in a file that only its owner can read and that several processes may share. */
export class LoginFile {
  readonly path: string;

  /** The URL is part of the file's name, so a source that is pointed at another server finds no token to send there. */
  constructor(directory: string, source: string, url: URL) {
    const hash = createHash("sha256")
      .update(JSON.stringify([source, url.href]))
      .digest("hex");
    this.path = resolve(directory, `${toIdentifier(source).slice(0, 40)}-${hash.slice(0, 32)}.json`);
  }

  /** A damaged file counts as none, since the cure is the same: to sign in again. */
  async read(): Promise<Login | undefined> {
    try {
      return loginSchema.safeParse(parseJsonOrText(await readFile(this.path, "utf8"))).data;
    } catch (error) {
      if (["ENOENT", "ENOTDIR"].includes(Object(error).code)) return undefined;
      throw error;
    }
  }

  /** Replaces the login, or removes it if `change` gives nothing. No other process changes it meanwhile. */
  async update(change: (login: Login | undefined) => Promise<Login | undefined>): Promise<Login | undefined> {
    this.prepareFolder();
    const unlock = await lock(`${this.path}.lock`);
    try {
      const before = await this.read();
      const after = await change(before);
      if (after !== before) await (after ? this.#write(after) : rm(this.path, { force: true }));
      return after;
    } finally {
      unlock();
    }
  }

  prepareFolder(): void {
    const folder = dirname(this.path);
    makeFolder(folder);
    if (createFile(join(folder, ".gitignore"), "*\n")) chmodSync(folder, 0o700);
  }

  /** Readers take no lock, so the file is replaced in one step. */
  async #write(login: Login): Promise<void> {
    const draft = `${this.path}.${crypto.randomUUID()}`;
    try {
      await writeFile(draft, JSON.stringify(login), { mode: 0o600, flag: "wx", flush: true });
      await rename(draft, this.path);
    } finally {
      await rm(draft, { force: true });
    }
  }
}

/** Waits for the lock, and gives the function that releases it. */
async function lock(path: string): Promise<() => void> {
  while (!createFile(path, "")) {
    const touchedAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
    if (touchedAt !== undefined && Math.abs(Date.now() - touchedAt) > LOCK_STALE)
      rmSync(path, { force: true });
    else await delay(LOCK_POLL);
  }
  const touch = (): void => void utimes(path, new Date(), new Date()).catch(() => {});
  const heartbeat = setInterval(touch, LOCK_HEARTBEAT);
  return () => {
    clearInterval(heartbeat);
    rmSync(path, { force: true });
  };
}
