import { createHash, timingSafeEqual } from "node:crypto";
import * as z from "zod";
import type { DebugLog } from "../core/debug.ts";
import { SkillwrightError } from "../core/errors.ts";
import { parseOrThrow } from "../core/parse.ts";
import { rememberSecret } from "../core/secrets.ts";
import type { Caller } from "../domain/caller.ts";
import { createJwtVerifier, type JwtAuth } from "./jwt.ts";

/** Says who made a request. Returning nothing refuses it. */
export type AuthFunction = (
  request: Request,
) => Caller | null | undefined | Promise<Caller | null | undefined>;

/** `tokens` gives each tenant a token, whose bearer is that tenant's admin. */
export type Auth = { tokens: Readonly<Record<string, string>> } | JwtAuth | AuthFunction;

const Tokens = z.strictObject({
  tokens: z
    .record(
      z.string().min(1),
      z.string().regex(/^[!-~]+$/, "A token is printable ASCII with no spaces, and not empty."),
    )
    .refine((tokens) => Object.keys(tokens).length > 0, "Give at least one tenant a token.")
    .refine(
      (tokens) => new Set(Object.values(tokens)).size === Object.keys(tokens).length,
      "Two tenants have the same token.",
    ),
});

/** Gives a function that says who made a request, or throws `Unauthorized`. */
export function createAuthenticator(auth: Auth, log: DebugLog): (request: Request) => Promise<Caller> {
  const identify =
    typeof auth === "function"
      ? auth
      : byBearer("tokens" in Object(auth) ? createTokenVerifier(auth) : createJwtVerifier(auth));
  let hasWarned = false;
  return async (request) => {
    const caller = await identify(request);
    if (isCaller(caller)) return withPlainAdmin(caller);
    if (caller && !hasWarned) {
      hasWarned = true;
      log(
        "errors",
        "The auth function gave something other than {tenant, subject}, so the request was refused.",
      );
    }
    throw new SkillwrightError("Unauthorized", "Send valid credentials, as Authorization: Bearer <token>.");
  };
}

function isCaller(given: unknown): given is Caller {
  const { tenant, subject } = Object(given);
  return [tenant, subject].every((name) => typeof name === "string" && name !== "");
}

/** Only `true` makes an admin. A header's or a claim's "false" is truthy. */
function withPlainAdmin(caller: Caller): Caller {
  const { tenant, subject, admin = false } = caller;
  return typeof admin === "boolean" ? caller : { ...caller, tenant, subject, admin: false };
}

function byBearer(verify: (token: string) => ReturnType<AuthFunction>): AuthFunction {
  return ({ headers }) => {
    const token = /^Bearer +(\S+)$/i.exec(headers.get("Authorization") ?? "")?.[1];
    return token === undefined ? undefined : verify(token);
  };
}

function createTokenVerifier(options: unknown): (token: string) => Caller | undefined {
  const { tokens } = parseOrThrow(Tokens, options, "ConfigError");
  for (const token of Object.values(tokens)) rememberSecret(token);
  const tenants = Object.entries(tokens).map(([tenant, token]) => ({ tenant, digest: digestOf(token) }));
  return (token) => {
    const given = digestOf(token);
    const [match] = tenants.filter(({ digest }) => timingSafeEqual(digest, given));
    return match && { tenant: match.tenant, subject: "admin", admin: true };
  };
}

/** All digests have the same length, so comparing them does not reveal a token's length. */
function digestOf(token: string): Buffer {
  return createHash("sha256").update(token).digest();
}
