import { type FetchLike, OAuthError, type OAuthTokens } from "@modelcontextprotocol/client";
import { describeError, SkillwrightError } from "../../../core/errors.ts";
import { fetchOnce } from "../../../core/runtime.ts";
import type { Auth } from "../../credentials.ts";
import { connectionError, limitBody } from "../../http.ts";

const REQUEST_TIMEOUT = 20_000;
const MAX_RESPONSE_BYTES = 1024 * 1024;
const LONGEST_MARGIN = 60_000;

export interface Token {
  accessToken: string;
  /** The time, as from `Date.now()`, after which to replace it. Absent if its issuer named no lifetime. */
  renewAt?: number;
}

/**
 * For discovery and for the authorization server, which get none of the MCP server's headers. No call's cancellation
 * reaches it: the answer to a refresh may hold the only copy of the next refresh token.
 */
export const oauthFetch: FetchLike = async (url, init) =>
  limitBody(
    await fetchOnce(url, { ...init, signal: AbortSignal.timeout(REQUEST_TIMEOUT) }),
    MAX_RESPONSE_BYTES,
  );

/** A token is replaced a little early, so that it does not expire on its way to the server. */
export function toToken({ access_token: accessToken, expires_in: seconds }: OAuthTokens): Token {
  if (!seconds) return { accessToken };
  const lifetime = seconds * 1000;
  return { accessToken, renewAt: Date.now() + lifetime - Math.min(lifetime / 10, LONGEST_MARGIN) };
}

export function isDue({ renewAt = Infinity }: Token): boolean {
  return Date.now() >= renewAt;
}

export function toAuths(token: Token | undefined): Auth[] {
  return token ? [{ type: "bearer", token: token.accessToken }] : [];
}

export function isSentIn(token: Token, auths: readonly Auth[]): boolean {
  return auths.some((auth) => auth.type === "bearer" && auth.token === token.accessToken);
}

/** `what` is the start of a sentence, such as "The sign-in to notes failed". */
export function oauthFailure(what: string, error: unknown): SkillwrightError {
  let reason = describeError(error).message;
  if (error instanceof OAuthError)
    reason = `The authorization server said ${error.code}${reason && reason !== error.code ? `: ${reason}` : "."}`;
  else if (error instanceof TypeError) reason = connectionError("A server", error).message;
  return new SkillwrightError("CredentialsError", `${what}. ${reason}`, { kind: "unavailable" });
}
