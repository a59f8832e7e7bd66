import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  jwtVerify,
} from "jose";
import * as z from "zod";
import { shared } from "../core/async.ts";
import { SkillwrightError } from "../core/errors.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { Caller } from "../domain/caller.ts";
import { isLoopback } from "./loopback.ts";
import { createRateLimit } from "./rate-limit.ts";

export interface JwtAuth {
  /** The issuer's URL. */
  authority: string;
  audience: string;
  /** Where the issuer's keys are. @default the `jwks_uri` in the issuer's metadata */
  jwksUri?: string;
  /** The claim that names the tenant. Without one, each subject is a tenant of its own. */
  tenantClaim?: string;
  /** The scope that makes its bearer an admin. Without one, nobody is. */
  adminScope?: string;
}

/** An expired token is still a genuine one: jose checks the signature before the claims. */
export class ExpiredToken extends SkillwrightError {}

type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** jose spaces out its fetches only after one that worked. While the issuer is down, any token would cause one. */
const FETCH_RATE = { limit: 10, period: 10_000, problem: "The issuer has been asked too often." };
const FETCH_TIMEOUT_MS = 5000;
const CLOCK_TOLERANCE_SECONDS = 5;

const SafeUrl = z
  .url({ protocol: /^https?$/, abort: true })
  .refine(
    (url) => new URL(url).protocol === "https:" || isLoopback(new URL(url).hostname),
    "Use https, or anyone on the way could swap the keys.",
  );

const Options = z.strictObject({
  authority: SafeUrl,
  audience: z.string().min(1),
  jwksUri: SafeUrl.optional(),
  tenantClaim: z.string().min(1).optional(),
  adminScope: z.string().min(1).optional(),
});

const Metadata = z.object({ issuer: z.string(), jwks_uri: SafeUrl });

export function createJwtVerifier(given: unknown): (token: string) => Promise<Caller> {
  const options = parseOrThrow(Options, given, "ConfigError");
  const authority = options.authority.replace(/\/$/, "");
  const keys = createKeys(authority, options.jwksUri);
  const expected = {
    issuer: [authority, `${authority}/`],
    audience: options.audience,
    requiredClaims: ["exp"],
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  };
  return async (token) => {
    const { payload } = await jwtVerify(token, keys, expected).catch((error) => {
      if (error instanceof SkillwrightError) throw error;
      const reason = error instanceof errors.JOSEError ? error.message : "it is malformed";
      throw refused(reason, error instanceof errors.JWTExpired ? ExpiredToken : SkillwrightError);
    });
    return toCaller(payload, options);
  };
}

/** Tells an issuer that is down from a token that is wrong, so that an outage signs nobody out. */
function createKeys(authority: string, jwksUri: string | undefined): JWTVerifyGetKey {
  let keySet: JWTVerifyGetKey | undefined;
  const countFetch = createRateLimit(FETCH_RATE);
  const askIssuer: Fetch = async (url, init) => {
    countFetch();
    return fetch(url, init);
  };
  const load = shared(async () => {
    const url = new URL(jwksUri ?? (await discoverKeys(authority, askIssuer)));
    return createRemoteJWKSet(url, { timeoutDuration: FETCH_TIMEOUT_MS, [customFetch]: askIssuer });
  });

  return async (header, token) => {
    try {
      keySet ??= await load();
      return await keySet(header, token);
    } catch (cause) {
      const ofToken = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
      if (ofToken.some((kind) => cause instanceof kind)) throw cause;
      const message = "The issuer's keys could not be fetched, so no token can be checked. Try again.";
      throw new SkillwrightError("AuthUnavailable", message, { kind: "unavailable", cause });
    }
  };
}

/** OpenID Connect puts its well-known name after the issuer's path, and OAuth before it. */
async function discoverKeys(authority: string, askIssuer: Fetch): Promise<string> {
  const { origin, pathname } = new URL(authority);
  const places = [
    `${authority}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${pathname === "/" ? "" : pathname}`,
  ];
  for (const url of places) {
    const response = await askIssuer(url, { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
    const metadata = Metadata.safeParse(await response.json().catch(() => undefined)).data;
    if (metadata?.issuer.replace(/\/$/, "") === authority) return metadata.jwks_uri;
  }
  throw new Error(`${authority} publishes no metadata with that issuer and an https jwks_uri. Set jwksUri.`);
}

function toCaller(claims: JWTPayload, { tenantClaim, adminScope }: JwtAuth): Caller {
  const subject = nameIn(claims, "sub");
  const scopes = [claims.scope, claims.scp]
    .flat()
    .flatMap((scope) => (typeof scope === "string" ? scope.split(" ") : []));
  return {
    tenant: tenantClaim ? nameIn(claims, tenantClaim) : subject,
    subject,
    admin: adminScope !== undefined && scopes.includes(adminScope),
  };
}

function nameIn(claims: JWTPayload, claim: string): string {
  const value = claims[claim];
  if ((typeof value === "string" && value !== "") || Number.isSafeInteger(value)) return String(value);
  throw refused(`it has no "${claim}" claim`);
}

function refused(reason: string, Refusal: typeof SkillwrightError = SkillwrightError): SkillwrightError {
  return new Refusal("Unauthorized", `The token was refused: ${reason}.`);
}
