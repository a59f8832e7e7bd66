import * as z from "zod";
import { configError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { isUnsafeNumber } from "../../core/json-integers.ts";
import type { Credential } from "../../domain/tool.ts";
import { runInSlices } from "../../search/steps.ts";
import { authOrFunctionOption, secretsAmong, secretsOf, type TokenFunction } from "../credentials.ts";
import { httpUrl, parseOptions, type RemoteOptions, remoteOptions } from "../options.ts";
import { Source, type ToolSource } from "../source.ts";
import {
  basicAuthOf,
  type ClientCredentials,
  clientCredentials,
  clientCredentialsOption,
} from "./client-credentials.ts";
import { loadDocument, type Spec } from "./load.ts";
import { serverOf, toCatalog } from "./operations.ts";

export interface OpenApiToolsOptions extends RemoteOptions {
  /** The path or URL of an OpenAPI 3 or Swagger 2.0 document in JSON or YAML, or the parsed document. */
  spec: string | URL | object;
  /** Takes the place of every server that the document names. */
  baseUrl?: string | URL;
  /** A list is for an API that wants several at once, and a function for a token that changes. */
  auth?: Credential | readonly Credential[] | TokenFunction;
  /** Gets and renews a token by OAuth's client credentials grant. Keys in `auth` are sent beside it. */
  oauth?: ClientCredentials;
  /** Downloads what a redirect to another origin points to, without credentials. @default false */
  followRedirects?: boolean;
  /** Values for parameters, by name, that scripts can neither see nor set. */
  frozenParams?: Readonly<Record<string, unknown>>;
}

const openApiOptions = remoteOptions.extend({
  spec: z.custom<Spec>(
    (spec) => isObject(spec) || (typeof spec === "string" && spec !== ""),
    "Expected a path, a URL or a parsed document",
  ),
  baseUrl: httpUrl.optional(),
  auth: authOrFunctionOption.default([]),
  oauth: clientCredentialsOption.optional(),
  followRedirects: z.boolean().default(false),
  maxConcurrentCalls: z.int().positive().default(8),
  frozenParams: z
    .record(
      z.string(),
      z
        .json()
        .refine(
          (value) => !isUnsafeNumber(value),
          "Write an integer beyond 2^53 in quotes, or it is rounded",
        ),
    )
    .default({}),
});

/** A script has 30 s by default, and is better off with an error that it can catch than with none of them left. */
const DEFAULT_PATIENCE = 25_000;

/**
 * Makes a tool of each operation in an OpenAPI document.
 * @example
 * const { tools } = await openApiTools({ name: "pets", spec: "petstore.yaml", auth: process.env.PETS_TOKEN });
 */
export async function openApiTools(options: OpenApiToolsOptions): Promise<ToolSource> {
  return createOpenApiSource(options).start();
}

export function createOpenApiSource(options: OpenApiToolsOptions): Source {
  const settings = parseOptions(openApiOptions, options, "openApiTools");
  const { name, spec, auth, oauth, baseUrl, frozenParams, connectTimeout: timeout } = settings;
  if (oauth && (typeof auth === "function" || auth.some(({ type }) => type !== "apiKey")))
    throw configError("openApiTools: Beside oauth, auth can hold only API keys.");
  const clientSecrets = oauth ? [oauth.clientSecret, basicAuthOf(oauth)] : [];
  const named = [...Object.entries(frozenParams), ...queryOf(baseUrl), ...queryOf(spec)];
  const host = {
    credentials: [...secretsOf(auth), ...clientSecrets, ...secretsAmong(named)],
    frozen: leavesOf(frozenParams),
    names: named.map(([key]) => key),
  };

  const source: Source = new Source(settings, host, async ({ publish, signal }) => {
    const deadline = { timeout, subject: `The server with the document of ${name}`, signals: [signal] };
    const document = await loadDocument(spec, name, deadline);
    const server = (): URL => baseUrl ?? serverOf(undefined, { document, settings });
    const getToken = oauth && clientCredentials(oauth, document, { ...settings, server, signal });
    const steps = toCatalog(document, {
      ...settings,
      auth: getToken ?? auth,
      keys: getToken && typeof auth !== "function" ? auth : [],
      hide: (secrets) => source.hide(secrets),
      patience: options.timeout ?? DEFAULT_PATIENCE,
    });
    const catalog = await runInSlices(steps);
    // The source may have been closed meanwhile.
    signal.throwIfAborted();
    publish(catalog);
    return {};
  });
  return source;
}

function queryOf(address: unknown): Iterable<[string, string]> {
  return httpUrl.safeParse(address).data?.searchParams ?? [];
}

/** Booleans give nothing away, and hiding them would garble every error. */
function leavesOf(value: unknown): string[] {
  if (typeof value === "string" || typeof value === "number") return [String(value)];
  return Object.values(value ?? {}).flatMap(leavesOf);
}
