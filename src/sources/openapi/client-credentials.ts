/** OAuth's client credentials grant (RFC 6749, section 4.4), as a token function. */

import * as z from "zod";
import { configError, ToolError } from "../../core/errors.ts";
import { fetchOnce } from "../../core/runtime.ts";
import { authorizationOf, type TokenFunction } from "../credentials.ts";
import { withDeadline } from "../deadline.ts";
import { parseJsonOrText } from "../decode.ts";
import { connectionError, httpError, limitBody } from "../http.ts";
import { httpUrl } from "../options.ts";
import type { Document } from "./document.ts";

export interface ClientCredentials {
  clientId: string;
  clientSecret: string;
  /** @default that of the document's `clientCredentials` flow */
  tokenUrl?: string | URL;
  /** Names, with spaces between them. */
  scope?: string;
  /** More fields for the token request, such as `audience` or `resource`. */
  params?: Readonly<Record<string, string>>;
}

export const clientCredentialsOption = z.strictObject({
  clientId: z.string().trim().min(1),
  clientSecret: z.string().trim().min(1),
  tokenUrl: httpUrl.optional(),
  scope: z.string().optional(),
  params: z.record(z.string(), z.string()).optional(),
});

type Client = z.output<typeof clientCredentialsOption>;

interface Setup {
  name: string;
  baseUrl?: URL;
  connectTimeout: number;
  /** The API's own address, on which a relative `tokenUrl` is based. */
  server(): URL;
  signal: AbortSignal;
}

const grantSchema = z.object({
  access_token: z.string().min(1),
  expires_in: z.coerce.number().positive().catch(Infinity),
});

const MAX_GRANT_BYTES = 1024 * 1024;
/** A token is replaced after this share of its life, so that it does not expire on its way. */
const USABLE_LIFE = 0.9;

export function clientCredentials(client: Client, document: Document, setup: Setup): TokenFunction {
  const url = client.tokenUrl ?? tokenUrlIn(document, setup);
  const subject = `The token request to ${url.origin}${url.pathname}`;
  const deadline = { timeout: setup.connectTimeout, subject, signals: [setup.signal] };
  let held: { token: string; expiresAt: number } | undefined;
  /** The standard has every server take the secret as basic auth, but some take it only in the form. */
  let isInForm = false;

  async function post(inForm: boolean, signal: AbortSignal): Promise<{ status: number; text: string }> {
    const { clientId, clientSecret, scope, params } = client;
    const body = new URLSearchParams({
      ...params,
      grant_type: "client_credentials",
      ...(scope && { scope }),
      ...(inForm && { client_id: clientId, client_secret: clientSecret }),
    });
    const headers = { accept: "application/json", ...(!inForm && { authorization: basicAuthOf(client) }) };
    try {
      // A redirect would take the secret elsewhere.
      const response = await fetchOnce(url, { method: "POST", headers, body, signal, redirect: "manual" });
      return { status: response.status, text: await limitBody(response, MAX_GRANT_BYTES).text() };
    } catch (error) {
      throw connectionError(subject, error);
    }
  }

  async function obtain(signal: AbortSignal): Promise<NonNullable<typeof held>> {
    const askedAt = Date.now();
    let reply = await post(isInForm, signal);
    if ([400, 401, 403].includes(reply.status)) {
      const other = await post(!isInForm, signal);
      if (other.status < 300) [reply, isInForm] = [other, !isInForm];
    }
    if (reply.status >= 300) throw httpError(subject, reply.status, reply.text);
    const grant = grantSchema.safeParse(parseJsonOrText(reply.text)).data;
    if (!grant) throw new ToolError(`${subject} gave no access_token.`);
    return { token: grant.access_token, expiresAt: askedAt + grant.expires_in * 1000 * USABLE_LIFE };
  }

  return async ({ refresh }) => {
    if (refresh || !held || Date.now() >= held.expiresAt) held = await withDeadline(deadline, obtain);
    return { type: "bearer", token: held.token };
  };
}

export function basicAuthOf({ clientId, clientSecret }: Client): string {
  const [username = "", password = ""] = [clientId, clientSecret].map(encodeURIComponent);
  return authorizationOf({ type: "basic", username, password });
}

/** Whoever sets `baseUrl` may not trust the document with credentials, so it cannot then send the secret elsewhere. */
function tokenUrlIn({ root }: Document, { name, baseUrl, server }: Setup): URL {
  const address = Object.values(Object(Object(root.components).securitySchemes))
    .map((scheme) => Object(scheme).flows)
    // `application` is Swagger 2.0's name for the flow.
    .map((flows) => (flows?.clientCredentials ?? flows?.application)?.tokenUrl)
    .find((one) => typeof one === "string" && one !== "");
  const url = address && httpUrl.safeParse(URL.parse(address) ?? URL.parse(address, server())).data;
  if (url && (!baseUrl || url.origin === baseUrl.origin)) return url;
  const fault = url ? "has its token address on another origin than baseUrl" : "gives no token address";
  throw configError(`The document of ${name} ${fault}. Set oauth.tokenUrl.`);
}
