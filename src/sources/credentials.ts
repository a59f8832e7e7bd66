import * as z from "zod";
import { untilAborted } from "../core/async.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import type { Credential, Credentials } from "../domain/tool.ts";

const EXPECTED =
  'Expected a token, {type: "bearer", token}, {type: "basic", username, password} or {type: "apiKey", key}, on one line';

/** A token that was read from a file often ends in a line break. */
const token = z
  .string()
  .trim()
  .regex(/^[ -~]+$/, EXPECTED);

const credential = z.union([
  token.transform((token) => ({ type: "token" as const, token })),
  z.object({ type: z.literal("bearer"), token }),
  z.object({ type: z.literal("basic"), username: z.string(), password: z.string() }),
  z
    .object({
      type: z.enum(["apiKey", "api_key"]),
      key: token,
      name: z.string().min(1).optional(),
      in: z.enum(["header", "query", "cookie"]).optional(),
    })
    .transform(({ key, ...place }) => ({ ...place, type: "apiKey" as const, token: key })),
]);

const authOption = z.union([credential.transform((one) => [one]), z.array(credential)], {
  error: EXPECTED,
});

export type Auth = z.output<typeof credential>;

/**
 * Gives a source's present token, or any other credentials. It is called before each request, and once more after a 401
 * with `refresh` set, so that a function which keeps its token knows to replace it.
 */
export type TokenFunction = (request: {
  refresh: boolean;
}) => Credential | readonly Credential[] | Promise<Credential | readonly Credential[]>;

/** Parses to fixed credentials or a token function, which is what an `Authenticator` takes. */
export const authOrFunctionOption = z.union(
  [z.custom<TokenFunction>((given) => typeof given === "function"), authOption],
  { error: `${EXPECTED}, or a function that gives one` },
);

/** One call of a token function. */
interface Asking {
  answer: Promise<readonly Auth[]>;
  isRefresh: boolean;
  isSettled: boolean;
}

/** Gives a source's configured credentials, fixed or from a token function. Calls that overlap share one answer. */
export class Authenticator {
  readonly #source: string;
  readonly #auth: readonly Auth[] | TokenFunction;
  readonly #hide: (secrets: readonly string[]) => void;
  #latest: Asking | undefined;

  /** `hide` is told the secrets in each answer of the function. See `Source.hide`. */
  constructor(
    source: string,
    auth: readonly Auth[] | TokenFunction,
    hide: (secrets: readonly string[]) => void,
  ) {
    this.#source = source;
    this.#auth = auth;
    this.#hide = hide;
  }

  /** The credentials for a request that is about to be sent. */
  async current(signal?: AbortSignal): Promise<readonly Auth[]> {
    if (typeof this.#auth !== "function") return this.#auth;
    const asking = this.#latest?.isSettled === false ? this.#latest : this.#ask(this.#auth, false);
    return this.#await(asking, signal);
  }

  /** The credentials to try in place of those that got a 401, or `undefined` if there are no others. */
  async renew(rejected: readonly Auth[], signal?: AbortSignal): Promise<readonly Auth[] | undefined> {
    if (typeof this.#auth !== "function") return undefined;
    // Another call may have replaced them already, or be about to.
    for (let seen: Asking | undefined; this.#latest && this.#latest !== seen; ) {
      seen = this.#latest;
      const auths = await this.#await(seen, signal);
      if (!isSame(auths, rejected)) return auths;
      if (seen.isRefresh && auths !== rejected) return undefined;
    }
    const auths = await this.#await(this.#ask(this.#auth, true), signal);
    return isSame(auths, rejected) ? undefined : auths;
  }

  /** Hides these again before a response is read, since a slow request may have outlasted many newer tokens. */
  keepHidden(auths: readonly Auth[]): void {
    if (typeof this.#auth === "function") this.#hide(secretsOf(auths));
  }

  #ask(getToken: TokenFunction, isRefresh: boolean): Asking {
    const asking: Asking = {
      isRefresh,
      isSettled: false,
      answer: this.#call(getToken, isRefresh).finally(() => {
        asking.isSettled = true;
      }),
    };
    this.#latest = asking;
    return asking;
  }

  async #call(getToken: TokenFunction, refresh: boolean): Promise<readonly Auth[]> {
    let given: unknown;
    try {
      given = await getToken({ refresh });
    } catch (error) {
      const message = `No token could be had for ${this.#source}. ${describeError(error).message}`;
      throw new SkillwrightError("CredentialsError", message, { kind: "unavailable" });
    }
    const parsed = authOption.safeParse(given);
    if (!parsed.success) throw unusableCredentials(this.#source, `${EXPECTED}, from its auth function.`);
    this.#hide(secretsOf(parsed.data));
    return parsed.data;
  }

  async #await(asking: Asking, signal: AbortSignal | undefined): Promise<readonly Auth[]> {
    try {
      return await (signal ? untilAborted(asking.answer, signal) : asking.answer);
    } catch (error) {
      // A function that has failed, or may never answer, is asked afresh by the next call.
      if (this.#latest === asking) this.#latest = undefined;
      throw error;
    }
  }
}

function isSame(a: readonly Auth[], b: readonly Auth[]): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/**
 * The credentials that one request gives for a source, in place of the configured ones. An API key can name its header
 * or parameter, but not one that the host sets (`fixed`), unless that one holds a credential too.
 */
export function overrideFor(
  source: string,
  credentials: Credentials | undefined,
  fixed: readonly string[],
): Auth[] | undefined {
  if (!credentials || !Object.hasOwn(credentials, source)) return undefined;
  const parsed = authOption.safeParse(credentials[source]);
  if (!parsed.success) throw unusableCredentials(source, `${EXPECTED}.`);
  const guarded = fixed.filter((name) => !isSecretName(name));
  for (const auth of parsed.data) {
    if (auth.type === "apiKey" && auth.name && isAmong(auth.name, guarded))
      throw unusableCredentials(source, `${auth.name} is set by the host, and cannot hold a request's key.`);
  }
  return parsed.data;
}

/** Many servers read names in any case of letters, with `a[b]` as part of `a`. */
export function isAmong(name: string, fixed: readonly string[]): boolean {
  return fixed.some((other) => `${name}[`.toLowerCase().startsWith(`${other}[`.toLowerCase()));
}

/** A denial, since the script that made the call is not at fault. */
export function unusableCredentials(source: string, reason: string): SkillwrightError {
  const message = `The credentials for ${source} cannot be used. ${reason}`;
  return new SkillwrightError("CredentialsError", message, { kind: "denied" });
}

export function authorizationOf(auth: Auth): string {
  if (auth.type !== "basic") return `Bearer ${auth.token.replace(/^Bearer /i, "")}`;
  return `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString("base64")}`;
}

/** Each form in which a server could give the credentials back. */
export function secretsOf(auths: readonly Auth[] | TokenFunction): string[] {
  if (typeof auths === "function") return [];
  return auths.flatMap((auth) => {
    if (auth.type !== "basic") return [auth.token, authorizationOf(auth), btoa(auth.token)];
    // Some APIs take their key as the user's name, with a blank or a placeholder for a password.
    return [authorizationOf(auth), auth.password, ...(auth.password.length <= 1 ? [auth.username] : [])];
  });
}

const SECRET_NAME = /passw|secret|(key|token|credentials?)$|(^|[-_])(auth|authorization|cookie|pass|pat)$/i;
const PASSWORD_IN_URL = /:\/\/[^/:@]*:([^/@]+)@/;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Of headers, variables or parameters, the values that are credentials by their name or that hold a password. */
export function secretsAmong(entries: Iterable<readonly [string, unknown]>): string[] {
  return [...entries].flatMap(([name, value]) =>
    isSecretName(name) ? String(value) : (PASSWORD_IN_URL.exec(String(value))?.[1] ?? []),
  );
}
