import { createHash } from "node:crypto";
import { untilAborted } from "../../core/async.ts";
import type { Caller } from "../../domain/caller.ts";
import type { Auth } from "../credentials.ts";
import type { Connection } from "./connection.ts";

/** Whose session a call belongs in. */
export interface Owner {
  caller: Caller;
  /** A request's own credentials. One caller may act for several accounts, and each gets a session. */
  auth: readonly Auth[] | undefined;
}

interface SessionsSetup {
  maxSessions: number;
  /** Milliseconds without a call after which a session ends. */
  sessionTimeout: number;
  /** The connection calls `lose` when it is of no more use. */
  open(owner: Owner, signal: AbortSignal, lose: () => void): Promise<Connection>;
}

interface Session {
  key: string;
  connection: Promise<Connection>;
  /** Stops a connection that is still opening. */
  opening: AbortController;
  /** One for each call that is under way, or whose script is. A session that has any is not ended to make room, and does not expire. */
  holds: number;
  expiry?: ReturnType<typeof setTimeout>;
}

/**
 * A source's sessions that have an owner. Each opens at its owner's first call. When there is no room for another,
 * the one that has been idle longest is ended, and if none is idle the call waits.
 */
export class Sessions {
  readonly #setup: SessionsSetup;
  /** In the order in which they were last used. */
  readonly #sessions = new Map<string, Session>();
  readonly #leaving = new Set<Promise<unknown>>();
  readonly #waiting = new Set<() => void>();

  constructor(setup: SessionsSetup) {
    this.#setup = setup;
  }

  async use<Result>(
    owner: Owner,
    signal: AbortSignal,
    work: (connection: Connection) => Promise<Result>,
    scriptStop?: Promise<void>,
  ): Promise<Result> {
    const key = keyOf(owner);
    let session: Session | undefined;
    while (!session) {
      signal.throwIfAborted();
      session = this.#sessions.get(key) ?? this.#openIfRoom(key, owner);
      if (!session) await this.#nextChange(signal);
    }
    clearTimeout(session.expiry);
    session.holds++;
    try {
      return await work(await untilAborted(session.connection, signal));
    } finally {
      if (scriptStop) scriptStop.then(() => this.#release(session));
      else this.#release(session);
    }
  }

  async close(): Promise<void> {
    for (const session of this.#sessions.values()) this.#end(session);
    await Promise.all(this.#leaving);
  }

  #openIfRoom(key: string, owner: Owner): Session | undefined {
    let room: Promise<unknown> = Promise.resolve();
    if (this.#sessions.size >= this.#setup.maxSessions) {
      const idle = [...this.#sessions.values()].find(({ holds }) => holds === 0);
      if (!idle) return undefined;
      // The old process ends before the new one starts, so that the limit holds for processes too.
      room = this.#end(idle);
    }
    const opening = new AbortController();
    const lose = (): void => void this.#end(session);
    const connection = room.then(() => this.#setup.open(owner, opening.signal, lose));
    const session: Session = { key, connection, opening, holds: 0 };
    connection.catch(lose);
    this.#sessions.set(key, session);
    return session;
  }

  #release(session: Session): void {
    if (--session.holds > 0 || !this.#remove(session)) return;
    this.#sessions.set(session.key, session);
    session.expiry = setTimeout(() => this.#end(session), this.#setup.sessionTimeout).unref();
  }

  async #end(session: Session): Promise<void> {
    if (!this.#remove(session)) return;
    clearTimeout(session.expiry);
    session.opening.abort();
    const leaving = Promise.allSettled([session.connection.then((connection) => connection.close())]);
    this.#leaving.add(leaving);
    await leaving;
    this.#leaving.delete(leaving);
  }

  /** Gives `false` if the session had ended already. Its owner may have a new one by now. */
  #remove(session: Session): boolean {
    if (this.#sessions.get(session.key) !== session) return false;
    for (const wake of this.#waiting) wake();
    return this.#sessions.delete(session.key);
  }

  async #nextChange(signal: AbortSignal): Promise<void> {
    let wake = (): void => {};
    const changed = new Promise<void>((resolve) => {
      wake = resolve;
    });
    this.#waiting.add(wake);
    await untilAborted(changed, signal).finally(() => this.#waiting.delete(wake));
  }
}

function keyOf({ caller, auth }: Owner): string {
  return createHash("sha256")
    .update(JSON.stringify([caller.tenant, caller.subject, auth]))
    .digest("hex");
}
