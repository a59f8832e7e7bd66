import { OAuthError, refreshAuthorization } from "@modelcontextprotocol/client";
import { untilAborted } from "../../../core/async.ts";
import { type Auth, secretsOf } from "../../credentials.ts";
import type { Authorizer } from "../authorize.ts";
import type { OAuthSettings } from "../settings.ts";
import { isDue, isSentIn, oauthFailure, oauthFetch, toAuths, toToken } from "./client.ts";
import { type Login, LoginFile } from "./login-file.ts";

/** The answers after which the same refresh token can never work. */
const ENDS_LOGIN: ReadonlySet<string> = new Set(["invalid_grant", "invalid_client", "unauthorized_client"]);

/**
 * Uses the sign-in that `skillwright login` stored. The file is read for each request, so a running process follows a
 * new sign-in, and another process's refresh.
 */
export function storedLogin(
  { name, url }: { name: string; url: URL },
  oauth: OAuthSettings,
  hide: (secrets: readonly string[]) => void,
): Authorizer {
  const file = new LoginFile(oauth.directory, name, url);
  /** By the access token that is being replaced, so that calls which overlap share one attempt. */
  const refreshes = new Map<string, Promise<Login | undefined>>();

  /**
   * Many servers take a refresh token only once, and end the sign-in if it comes again. So it is sent under the file's
   * lock, and only if no other process has replaced the token by then.
   */
  function replace({ accessToken }: Login): Promise<Login | undefined> {
    const refreshing =
      refreshes.get(accessToken) ??
      file
        .update(async (login) => (login?.accessToken === accessToken ? refresh(login, oauth) : login))
        .catch((error) => Promise.reject(oauthFailure(`The sign-in to ${name} could not be renewed`, error)))
        .finally(() => refreshes.delete(accessToken));
    refreshes.set(accessToken, refreshing);
    return refreshing;
  }

  function read(): Promise<Login | undefined> {
    return file
      .read()
      .catch((error) => Promise.reject(oauthFailure(`The sign-in to ${name} could not be read`, error)));
  }

  function use(login: Login | undefined): Auth[] {
    hide(secretsOf(toAuths(login)));
    return toAuths(login);
  }

  return {
    advice: `Run \`skillwright login ${name}\` to sign in.`,
    async current(signal) {
      const login = await read();
      if (!login?.refreshToken || !isDue(login)) return use(login);
      // If this fails, the old token may still do. If it does not, `renew` tries again and reports the failure.
      const fresh = replace(login).catch(() => login);
      return use(await untilAborted(fresh, signal));
    },
    async renew(rejected, signal) {
      let login = await read();
      if (login?.refreshToken && isSentIn(login, rejected))
        login = await untilAborted(replace(login), signal);
      return login && !isSentIn(login, rejected) ? use(login) : undefined;
    },
    close: async () => void (await Promise.allSettled(refreshes.values())),
  };
}

/** Gives nothing if the sign-in has been revoked or has expired. */
async function refresh(login: Login, { clientId, clientSecret }: OAuthSettings): Promise<Login | undefined> {
  const { authorizationServer, metadata, resource, client, refreshToken = "" } = login;
  const clientInformation =
    client.client_id === clientId ? { ...client, client_secret: clientSecret } : client;
  try {
    const request = { metadata, clientInformation, refreshToken, resource, fetchFn: oauthFetch };
    const tokens = await refreshAuthorization(authorizationServer, request);
    return { ...login, renewAt: undefined, ...toToken(tokens), refreshToken: tokens.refresh_token };
  } catch (error) {
    // A configured client that is refused is a mistake in the config, and the sign-in works again once that is mended.
    const isMisconfigured = client.client_id === clientId && Object(error).code !== "invalid_grant";
    if (error instanceof OAuthError && ENDS_LOGIN.has(error.code) && !isMisconfigured) return undefined;
    throw error;
  }
}
