import { setMaxListeners } from "node:events";
import { outage } from "./deadline.ts";

/** What an open source holds: an MCP connection, or an empty object if there is nothing to close. */
export interface Link {
  /** Waits for the calls that are under way. Never rejects. */
  close?(): Promise<void>;
}

interface ReconnectorSetup<Open extends Link> {
  name: string;
  /** The link calls `lose` when it is of no more use. */
  open(lose: (error: unknown) => void): Promise<Open>;
  onUp(): void;
  onDown(error: unknown): void;
}

const FIRST_DELAY = 500;
const LONGEST_DELAY = 60_000;

/** Keeps one link open. A lost one is replaced when it is next needed, or else after a delay that grows. */
export class Reconnector<Open extends Link> {
  readonly #setup: ReconnectorSetup<Open>;
  readonly #closing = new AbortController();
  /** Links that are still shutting down. */
  readonly #leaving = new Set<Promise<unknown>>();
  readonly #others: Link[] = [];
  #current: Promise<Open> | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #delay = FIRST_DELAY;

  constructor(setup: ReconnectorSetup<Open>) {
    this.#setup = setup;
    // Each running call listens to the signal, and many at once are no leak.
    setMaxListeners(0, this.signal);
  }

  /** Aborted by `close()`. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  link(): Promise<Open> {
    this.signal.throwIfAborted();
    this.#current ??= this.#open();
    return this.#current;
  }

  /** Has `close()` close something else too, such as a source's further sessions. */
  closeWith(other: Link): void {
    this.#others.push(other);
  }

  async close(): Promise<void> {
    this.#closing.abort(outage(`The source ${this.#setup.name} has been closed.`));
    clearTimeout(this.#retry);
    this.#release();
    await Promise.all([...this.#leaving, ...this.#others.map((other) => other.close?.())]);
  }

  #open(): Promise<Open> {
    clearTimeout(this.#retry);
    let upSince: number | undefined;
    const lose = (error: unknown): void => {
      if (this.#current !== opening) return;
      this.#release();
      // A server that dies soon after each start must not be restarted at full speed.
      if (upSince !== undefined && Date.now() - upSince > LONGEST_DELAY) this.#delay = FIRST_DELAY;
      this.#retry = setTimeout(() => this.link(), this.#delay).unref();
      this.#delay = Math.min(this.#delay * 2, LONGEST_DELAY);
      this.#setup.onDown(error);
    };
    const opening = this.#setup.open(lose);
    opening.then(() => {
      upSince = Date.now();
      if (this.#current === opening) this.#setup.onUp();
    }, lose);
    return opening;
  }

  #release(): void {
    const leaving = Promise.allSettled([this.#current?.then((link) => link.close?.())]);
    this.#current = undefined;
    this.#leaving.add(leaving);
    leaving.then(() => this.#leaving.delete(leaving));
  }
}
