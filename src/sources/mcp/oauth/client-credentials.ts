import { auth, ClientCredentialsProvider, extractWWWAuthenticateParams } from "@modelcontextprotocol/client";
import { shared, untilAborted } from "../../../core/async.ts";
import { secretsOf } from "../../credentials.ts";
import type { Authorizer } from "../authorize.ts";
import type { OAuthSettings } from "../settings.ts";
import { isDue, isSentIn, oauthFailure, oauthFetch, type Token, toAuths, toToken } from "./client.ts";

/** Signs in as the application itself, with no person. Its token is kept in memory only. */
export function clientCredentials(
  { name, url }: { name: string; url: URL },
  { clientId = "", clientSecret = "", issuer = "", scope }: OAuthSettings,
  hide: (secrets: readonly string[]) => void,
): Authorizer {
  const provider = Object.assign(
    new ClientCredentialsProvider({ clientId, clientSecret, expectedIssuer: issuer, logger: {} }),
    // The secret goes to the configured issuer, whichever one the MCP server names.
    { discoveryState: () => ({ authorizationServerUrl: issuer }) },
  );
  let token: Token | undefined;
  /** What the server's last 401 asked for. */
  let challenge: ReturnType<typeof extractWWWAuthenticateParams> = {};

  const replace = shared(async () => {
    const { resourceMetadataUrl } = challenge;
    const request = {
      serverUrl: url,
      resourceMetadataUrl,
      scope: scope ?? challenge.scope,
      fetchFn: oauthFetch,
    };
    await auth(provider, request).catch((error) => {
      throw oauthFailure(`No token could be had for ${name}`, error);
    });
    const tokens = provider.tokens();
    token = tokens && toToken(tokens);
    hide(secretsOf(toAuths(token)));
  });

  return {
    advice: "The server refuses the client's token, so check its scope and issuer.",
    async current(signal) {
      // If this fails, the old token may still do. If it does not, `renew` tries again and reports the failure.
      if (!token || isDue(token))
        await untilAborted(
          replace().catch(() => {}),
          signal,
        );
      return toAuths(token);
    },
    async renew(rejected, signal, refusal) {
      challenge = extractWWWAuthenticateParams(refusal);
      if (!token || isSentIn(token, rejected)) await untilAborted(replace(), signal);
      return toAuths(token);
    },
  };
}
