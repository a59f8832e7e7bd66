import {
  auth,
  extractWWWAuthenticateParams,
  type OAuthClientProvider,
  type OAuthDiscoveryState,
  OAuthError,
  type OAuthTokens,
} from "@modelcontextprotocol/client";
import manifest from "#assets/manifest";
import { untilAborted } from "../../../core/async.ts";
import { configError, ToolError, usageError } from "../../../core/errors.ts";
import { createCensor } from "../../censor.ts";
import { withDeadline } from "../../deadline.ts";
import type { Authorizer } from "../authorize.ts";
import { Connection } from "../connection.ts";
import { httpEndpoint } from "../http.ts";
import {
  type HttpSettings,
  type McpToolsOptions,
  type OAuthSettings,
  parseSettings,
  secretsIn,
} from "../settings.ts";
import { type Callback, listenForCallback } from "./callback.ts";
import { oauthFailure, oauthFetch, toToken } from "./client.ts";
import { type Login, LoginFile } from "./login-file.ts";

const BROWSER_TIMEOUT = 10 * 60 * 1000;

type Challenge = ReturnType<typeof extractWWWAuthenticateParams>;

/**
 * Signs a person in to a server that has a `url`, with OAuth's authorization code flow and PKCE, and gives the path of the file that now
 * holds the tokens. `show` is given the address that the person must open. An earlier sign-in stays until this one works.
 */
export async function logIn(options: McpToolsOptions, show: (url: string) => void): Promise<string> {
  const settings = parseSettings(options) as HttpSettings;
  const { name } = settings;
  const { oauth } = settings;
  if (!oauth)
    throw configError(`${name} has credentials of its own. Remove them from the config to sign in instead.`);
  if (oauth.grant === "client_credentials")
    throw usageError(
      `${name} signs in by itself, with client credentials. For a person to sign in, set its grant to "authorization_code".`,
    );

  const file = new LoginFile(oauth.directory, name, settings.url);
  const callback = await listenForCallback(oauth.callbackPort);
  try {
    // A folder that cannot be written should show before the person has done anything.
    file.prepareFolder();
    const login = await authorize(settings, oauth, callback, show);
    await file.update(async () => login);
    return file.path;
  } catch (error) {
    const failure = error instanceof ToolError ? error : oauthFailure(`The sign-in to ${name} failed`, error);
    throw createCensor({ credentials: secretsIn(settings) }).error(failure);
  } finally {
    callback.close();
  }
}

async function authorize(
  settings: HttpSettings,
  { clientId, clientSecret, issuer, scope }: OAuthSettings,
  callback: Callback,
  show: (url: string) => void,
): Promise<Login> {
  const challenge = await challengeOf(settings);
  let client: Login["client"] | undefined;
  let discovered: OAuthDiscoveryState | undefined = issuer ? { authorizationServerUrl: issuer } : undefined;
  let resource: string | undefined;
  let tokens: OAuthTokens | undefined;
  let verifier = "";
  const { name, version } = manifest;

  const provider: OAuthClientProvider = {
    sdkLogger: {},
    redirectUrl: callback.url,
    clientMetadata: {
      client_name: name,
      software_version: version,
      redirect_uris: [callback.url],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: "none",
    },
    state: () => callback.state,
    clientInformation() {
      const metadata = discovered?.authorizationServerMetadata;
      if (!challenge && !metadata) throw usageError(`${settings.name} asks for no sign-in, and offers none.`);
      if (clientId) return { client_id: clientId, client_secret: clientSecret };
      if (!metadata || metadata.registration_endpoint) return client;
      const advice = "Register one with it, and set client_id and callback_port in the source's oauth table.";
      throw configError(
        `The authorization server of ${settings.name} does not register clients itself. ${advice}`,
      );
    },
    saveClientInformation(saved) {
      client = saved;
    },
    discoveryState: () => discovered,
    saveDiscoveryState(saved) {
      discovered = saved;
    },
    saveResourceUrl(saved) {
      resource = saved;
    },
    codeVerifier: () => verifier,
    saveCodeVerifier(saved) {
      verifier = saved;
    },
    tokens: () => undefined,
    saveTokens(saved) {
      tokens = saved;
    },
    redirectToAuthorization(url) {
      if (!/^https?:$/.test(url.protocol)) throw new Error("Its sign-in page is not a web address.");
      show(url.href);
    },
  };

  const request = {
    serverUrl: settings.url,
    resourceMetadataUrl: challenge?.resourceMetadataUrl,
    scope: scope ?? challenge?.scope,
    fetchFn: oauthFetch,
  };
  await auth(provider, request);
  const deadline = { timeout: BROWSER_TIMEOUT, subject: "The browser", signals: [] };
  const answer = await withDeadline(deadline, (signal) => untilAborted(callback.answer, signal));
  const authorizationCode = answer.get("code");
  if (!authorizationCode)
    throw new OAuthError(answer.get("error") ?? "nothing", answer.get("error_description") ?? "");
  await auth(provider, { ...request, authorizationCode, iss: answer.get("iss") ?? undefined });
  if (!tokens || !client || !discovered) throw new Error("The authorization server gave no token.");

  return {
    ...toToken(tokens),
    refreshToken: tokens.refresh_token,
    authorizationServer: discovered.authorizationServerUrl,
    metadata: discovered.authorizationServerMetadata,
    resource,
    client: clientId ? { client_id: clientId } : client,
  };
}

/** What the server's 401 says about signing in. Gives nothing if it lets anyone connect. */
async function challengeOf(settings: HttpSettings): Promise<Challenge | undefined> {
  let challenge: Challenge | undefined;
  const anonymous: Authorizer = {
    current: async () => [],
    async renew(_rejected, _signal, refusal) {
      challenge = extractWWWAuthenticateParams(refusal);
      return undefined;
    },
  };
  const endpoint = httpEndpoint(settings, anonymous);
  const deadline = { timeout: settings.connectTimeout, subject: endpoint.label, signals: [] };
  try {
    await withDeadline(deadline, async (signal) => (await Connection.open(endpoint, signal)).close());
  } catch (error) {
    if (!challenge) throw error;
  }
  return challenge;
}
