import { BoundedMap } from "../core/bounded-map.ts";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { SkillwrightError, type ToolError } from "../core/errors.ts";
import { rememberSecret } from "../core/secrets.ts";
import { LOCAL_CALLER } from "../domain/caller.ts";
import type { ServerTool, ToolContext } from "../domain/tool.ts";
import { scriptStopOf } from "../gate/context.ts";
import { type Call, type Catalog, type Operation, prefixOf, toTools } from "./catalog.ts";
import { type Censor, createCensor, type Secrets } from "./censor.ts";
import { overrideFor, secretsOf } from "./credentials.ts";
import { outage, settlesWithin, withDeadline } from "./deadline.ts";
import { LargeIntegers } from "./integers.ts";
import { Limiter } from "./limiter.ts";
import type { Settings } from "./options.ts";
import { type Link, Reconnector } from "./reconnector.ts";

export interface ToolSource {
  readonly name: string;
  readonly description: string | undefined;
  /** The present tools, by name; a new array after each change. While the source is down, the last known ones. */
  readonly tools: ServerTool[];
  /** Why the source is down, or `undefined` while it is up. */
  readonly error: ToolError | undefined;
  /** @internal Set if `start` stopped waiting for the first connection. Resolves once the source is up or down. */
  readonly starting?: Promise<void>;
  /** Tools and schemas that could not be used, and settings that match no tool. Each is logged once too. */
  readonly problems: readonly string[];
  /** Whether a tool of this name would be this source's, even if the source has never been reached. */
  owns(toolName: string): boolean;
  /** Tells the listener after `tools` or `error` has changed. Gives a function that stops doing so. */
  onChange(listener: (source: ToolSource) => void): () => void;
  /** @internal Says that it will serve several callers, so that it can warn of state which they would share. */
  expectCallers?(): void;
  /** Cancels the calls that are under way, and resolves once any child process has ended. */
  close(): Promise<void>;
}

/** What `open` is given. It publishes a catalog before it resolves, and again whenever that changes. */
export interface OpenContext {
  publish(catalog: Catalog): void;
  /** Reports that the connection has broken, so that it is replaced. */
  lose(error: unknown): void;
  /** Aborted when the source is closed. */
  signal: AbortSignal;
}

/** What the host adds to a source's requests. */
interface HostValues extends Secrets {
  /** The names of the headers and parameters that it sets. */
  names?: readonly string[];
}

/** Room for the forms of about 16 tokens. */
const MAX_LATE_SECRETS = 48;

/** What every kind of source has in common: its state, its listeners, and the path that each call takes. */
export class Source<Open extends Link = Link> {
  readonly reconnector: Reconnector<Open>;
  readonly censor: Censor;
  readonly log: DebugLog;
  readonly #settings: Settings;
  readonly #host: HostValues;
  readonly #listeners = new Set<(source: ToolSource) => void>();
  readonly #view: { -readonly [Key in keyof ToolSource]: ToolSource[Key] };
  readonly #limiter: Limiter;
  readonly #lateSecrets = new BoundedMap<string, true>(MAX_LATE_SECRETS);
  #currentCensor: Censor | undefined;
  readonly #integers = new LargeIntegers();
  #isStarted = false;

  constructor(settings: Settings, host: HostValues, open: (context: OpenContext) => Promise<Open>) {
    const { name } = settings;
    for (const secret of host.credentials) rememberSecret(secret);
    this.#settings = settings;
    this.#host = host;
    this.#limiter = new Limiter(settings.maxConcurrentCalls ?? Infinity);
    const current = (): Censor => (this.#currentCensor ??= this.#censorWith([]));
    this.censor = { data: (value) => current().data(value), error: (thrown) => current().error(thrown) };
    this.log = createDebugLog(settings.debug);
    this.reconnector = new Reconnector({
      name,
      open: (lose) =>
        open({ publish: (catalog) => this.#publish(catalog), lose, signal: this.reconnector.signal }),
      onUp: () => this.#setError(undefined),
      onDown: (error) => this.#setError(this.censor.error(error)),
    });
    this.#view = {
      name,
      description: undefined,
      tools: [],
      error: undefined,
      problems: [],
      owns: (toolName) => toolName.startsWith(prefixOf(settings)),
      onChange: (listener) => {
        this.#listeners.add(listener);
        return () => void this.#listeners.delete(listener);
      },
      close: () => this.reconnector.close(),
    };
  }

  /** Can be closed before it has started. */
  get view(): ToolSource {
    return this.#view;
  }

  /** Adds to what `censor` hides, for tokens that are obtained while the source runs. Only the latest are kept. */
  hide(secrets: readonly string[]): void {
    if (secrets.some((secret) => !this.#lateSecrets.has(secret))) this.#currentCensor = undefined;
    for (const secret of secrets) this.#lateSecrets.set(secret, true);
  }

  #censorWith(secrets: readonly string[]): Censor {
    const { credentials, frozen } = this.#host;
    return createCensor({ credentials: [...credentials, ...this.#lateSecrets.keys(), ...secrets], frozen });
  }

  /** An optional source is waited for no longer than `maxWaitMs` milliseconds. It then counts as down until it connects. */
  async start(maxWaitMs?: number): Promise<ToolSource> {
    const starting = this.#start();
    if (maxWaitMs === undefined || !this.#settings.optional) await starting;
    else if (!(await settlesWithin(starting, maxWaitMs))) {
      const error = outage(`The source ${this.#view.name} is still starting.`);
      Object.assign(this.#view, { error, starting });
      this.log("errors", `${error.message} Its tools join when it is ready.`);
    }
    return this.#view;
  }

  async #start(): Promise<void> {
    try {
      await this.reconnector.link();
    } catch (error) {
      if (!this.#settings.optional) {
        await this.reconnector.close();
        throw this.censor.error(error);
      }
    }
    this.#isStarted = true;
  }

  async #invoke(operation: Operation, input: unknown, context: Partial<ToolContext> = {}): Promise<unknown> {
    const { name, timeout } = this.#settings;
    const { names = [] } = this.#host;
    const auth = overrideFor(name, context.credentials, names);
    // A request's own credentials are hidden for this call alone: nothing remembers them.
    const censor = auth ? this.#censorWith(secretsOf(auth)) : this.censor;
    const signals = [this.reconnector.signal, ...(context.signal ? [context.signal] : [])];
    try {
      const deadline = { timeout, subject: name, signals };
      const onUnread = context.onUnread && ((blocks: unknown[]) => context.onUnread?.(censor.data(blocks)));
      const integers = this.#integers;
      const exact = integers.prepare(operation.inputSchema, input);
      const caller = context.caller ?? LOCAL_CALLER;
      const call: Omit<Call, "signal"> = {
        auth,
        censor,
        integers,
        onUnread,
        caller,
        scriptStop: scriptStopOf(context),
      };
      const run = (): Promise<unknown> =>
        withDeadline(deadline, (signal) => operation.call(exact, { ...call, signal }));
      // The timeout starts when the call has its turn.
      return censor.data(await this.#limiter.run(run, context.signal));
    } catch (error) {
      if (!context.signal?.aborted) throw censor.error(error);
      throw new SkillwrightError("AbortError", `The call to ${name} was cancelled.`, { kind: "cancelled" });
    }
  }

  #publish(catalog: Catalog): void {
    const { tools, problems, allNeedApproval } = toTools(catalog, this.#settings, (...call) =>
      this.#invoke(...call),
    );
    const known = new Set(this.#view.problems);
    const fresh = problems.filter((problem) => !known.has(problem));
    if (allNeedApproval && fresh.length > 0)
      fresh.push("Until needsApproval is corrected, every tool needs approval.");
    for (const problem of fresh) this.log("errors", `${this.#view.name}: ${problem}`);
    Object.assign(this.#view, { description: catalog.description, tools, problems });
    // A source that is coming back announces its tools and its recovery as one change.
    if (!this.#view.error) this.#notify();
  }

  #setError(error: ToolError | undefined): void {
    const hasChanged = error?.message !== this.#view.error?.message;
    Object.assign(this.#view, { error, starting: undefined });
    if (!hasChanged) return;
    const isThrownInstead = !this.#isStarted && !this.#settings.optional;
    if (error && !isThrownInstead)
      this.log("errors", `The source ${this.#view.name} is down. ${error.message}`);
    this.#notify();
  }

  #notify(): void {
    for (const listener of this.#listeners) {
      const failed = (error: unknown): void => this.log("errors", "A source's listener failed.", { error });
      (async () => listener(this.#view))().catch(failed);
    }
  }
}
