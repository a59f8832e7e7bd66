import * as z from "zod";
import { isObject } from "../../core/json.ts";
import type { Credential } from "../../domain/tool.ts";
import { authOption, secretsAmong, secretsOf } from "../credentials.ts";
import { withDeadline } from "../deadline.ts";
import { httpUrl, parseOptions, type RemoteOptions, remoteOptions } from "../options.ts";
import { Source, type ToolSource } from "../source.ts";
import { loadDocument, type Spec } from "./load.ts";
import { toCatalog } from "./operations.ts";

export interface OpenApiToolsOptions extends RemoteOptions {
  /** The path or URL of an OpenAPI 3 or Swagger 2.0 document in JSON or YAML, or the parsed document. */
  spec: string | URL | object;
  /** Takes the place of every server that the document names. */
  baseUrl?: string | URL;
  /** A list is for an API that wants several at once. */
  auth?: Credential | readonly Credential[];
  /** Values for parameters, by name, that scripts can neither see nor set. */
  frozenParams?: Readonly<Record<string, unknown>>;
}

const openApiOptions = remoteOptions.extend({
  spec: z.custom<Spec>(
    (spec) => isObject(spec) || (typeof spec === "string" && spec !== ""),
    "Expected a path, a URL or a parsed document",
  ),
  baseUrl: httpUrl.optional(),
  auth: authOption.default([]),
  frozenParams: z.record(z.string(), z.json()).default({}),
});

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
  const { name, spec, auth, baseUrl, frozenParams, connectTimeout: timeout } = settings;
  const named = [...Object.entries(frozenParams), ...queryOf(baseUrl), ...queryOf(spec)];
  const host = {
    credentials: [...secretsOf(auth), ...secretsAmong(named)],
    frozen: leavesOf(frozenParams),
    names: named.map(([key]) => key),
  };

  return new Source(settings, host, async ({ publish, signal }) => {
    const deadline = { timeout, subject: `The server with the document of ${name}`, signals: [signal] };
    publish(
      toCatalog(await withDeadline(deadline, (loading) => loadDocument(spec, name, loading)), settings),
    );
    return {};
  });
}

function queryOf(address: unknown): Iterable<[string, string]> {
  return httpUrl.safeParse(address).data?.searchParams ?? [];
}

/** Booleans give nothing away, and hiding them would garble every error. */
function leavesOf(value: unknown): string[] {
  if (typeof value === "string" || typeof value === "number") return [String(value)];
  return Object.values(value ?? {}).flatMap(leavesOf);
}
