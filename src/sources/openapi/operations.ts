import type * as z from "zod";
import { configError, describeError, SkillwrightError } from "../../core/errors.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import type { Steps } from "../../search/steps.ts";
import type { Catalog, Operation } from "../catalog.ts";
import { type Auth, Authenticator, type TokenFunction } from "../credentials.ts";
import type { RemoteSettings } from "../options.ts";
import { readBody } from "./body.ts";
import {
  type Document,
  infoSchema,
  METHODS,
  operationSchema,
  pathItemSchema,
  responseSchema,
  serversSchema,
} from "./document.ts";
import { checkedLeniently, type Leniency } from "./lenient.ts";
import { BINARY, isText, kindOf } from "./media.ts";
import { mendOperation, mendPathItem } from "./mend.ts";
import { PAGE_INPUT, Pager, RESPONSE_INPUT, RESPONSE_NOTE } from "./paging.ts";
import { PATH_VARIABLE, type ParameterSetup, readParameters } from "./parameters.ts";
import { type ApiRequest, buildRequest, type Route } from "./request.ts";
import { Schemas } from "./schemas.ts";
import { type PlaceCredentials, readSecurity } from "./security.ts";
import { isReading, send, visibleHeaders } from "./send.ts";

interface ApiSettings extends RemoteSettings {
  baseUrl?: URL;
  auth: readonly Auth[] | TokenFunction;
  /** API keys that are sent beside an OAuth token. */
  keys: readonly Auth[];
  /** See `Source.hide`. */
  hide(secrets: readonly string[]): void;
  /** Milliseconds that a read may spend waiting for a rate limit. */
  patience: number;
  followRedirects: boolean;
  frozenParams: Readonly<Record<string, unknown>>;
}

interface Api extends ParameterSetup {
  settings: ApiSettings;
  responseSchemas: Schemas;
  place: PlaceCredentials;
  authenticator: Authenticator;
  /** The paths that have a `GET`, with and without the id at their end. */
  readablePaths: Set<string>;
}

/** Stands for a token function's answer, to find the parameter that its token will fill. */
const ANY_TOKEN: readonly Auth[] = [{ type: "token", token: "token" }];
/** Narrow enough to leave out a relative path such as `index.php/api`. */
const HOST_WITHOUT_SCHEME = /^(\/\/)?[\w-]+\.(([\w-]+\.)+[a-z]{2,}|com|org|net|io)(:\d+)?(\/|$)/i;

type PathItem = z.output<typeof pathItemSchema>;

export function* toCatalog(document: Document, settings: ApiSettings): Steps<Catalog> {
  const api: Api = {
    document,
    settings,
    place: readSecurity(document, settings.name),
    schemas: new Schemas(document, "request"),
    responseSchemas: new Schemas(document, "response"),
    frozenParams: settings.frozenParams,
    authenticator: new Authenticator(settings.name, settings.auth, settings.hide),
    readablePaths: new Set(
      Object.entries(Object(document.root.paths))
        .filter(([, item]) => Object(item).get)
        .flatMap(([path]) => [path, path.replace(/\/\{[^/]*$/, "")]),
    ),
  };
  const operations: Operation[] = [];
  const problems: string[] = [];

  function attempt(what: string, read: () => void): void {
    try {
      read();
    } catch (error) {
      // A mistake in the settings is the same for every operation.
      if (error instanceof SkillwrightError) throw error;
      problems.push(`${what} is left out: ${describeError(error).message}.`);
    }
  }

  for (const [path, node] of Object.entries(Object(document.root.paths))) {
    if (path.startsWith("x-") || !node) continue;
    attempt(path, () => {
      const item = document.read(pathItemSchema, mendPathItem(node, document), "path");
      for (const method of METHODS.filter((name) => item[name])) {
        attempt(`${method.toUpperCase()} ${path}`, () =>
          operations.push(readOperation(method, path, item, api)),
        );
      }
    });
    yield;
  }
  yield* api.schemas.define();
  yield* api.responseSchemas.define();
  if (operations.length + problems.length === 0) problems.push("The document has no operations under paths.");

  const { title, summary, description } = infoSchema.parse(document.root.info);
  return {
    description: paragraphs(title, summary ?? description),
    note: RESPONSE_NOTE,
    operations,
    problems: [...new Set([...problems, ...api.schemas.problems, ...api.responseSchemas.problems])],
  };
}

function readOperation(key: string, path: string, item: PathItem, api: Api): Operation {
  const { document, settings, place } = api;
  const method = key.toUpperCase();
  const label = `${method} ${path}`;
  const mended = mendOperation(item[key], item.parameters ?? [], path, document);
  const operation = document.read(operationSchema, mended.operation, "operation");
  const isRead = isReading({ method });
  if (method === "TRACE") throw new Error("fetch cannot send this method");

  const body = operation.requestBody ? readBody(operation.requestBody, method, api) : undefined;
  if (isRead && body?.required) throw new Error("fetch cannot send a body with this method");
  const configured = typeof settings.auth === "function" ? ANY_TOKEN : settings.auth;
  const slots = place([...configured, ...settings.keys], operation.security);
  const taken = { hasBody: body !== undefined, slots };
  const { outputSchema, accept, expectsJson } = readResponses(operation.responses ?? {}, api);
  const route: Route = {
    method,
    path: mended.template,
    server: settings.baseUrl ?? serverOf(operation.servers?.[0] ?? item.servers?.[0], api),
    parameters: readParameters(operation.parameters ?? [], mended.template, taken, api),
    body: isRead ? undefined : body,
    accept,
  };

  const pager = isRead ? new Pager(route) : undefined;

  return {
    name: operation.operationId?.trim() || nameAfter(key, path),
    route: label,
    description:
      paragraphs(operation.deprecated ? "Deprecated." : "", operation.summary, operation.description) ||
      label,
    tags: operation.tags,
    inputSchema: checkedLeniently(api.schemas.complete(inputSchemaOf(route)), {
      record: recordIn(route, api),
      undeclared: { ...RESPONSE_INPUT, ...(pager && PAGE_INPUT) },
    }),
    outputSchema,
    readOnlyHint: isRead,
    async call(input, { signal, auth, censor, integers }) {
      const { name, hide, maxResponseBytes: maxBytes, patience, followRedirects } = settings;
      // A parameter of the API's own keeps its name.
      const option = (key: string): unknown =>
        route.parameters.some(({ field }) => field?.key === key) ? undefined : input[key];
      const [wantsResponse, page] = [option("$response") === true, option("$page")];
      const build = (auths: readonly Auth[]): ApiRequest => {
        const credentials = place(auth ?? [...auths, ...settings.keys], operation.security);
        const request = buildRequest(route, input, credentials);
        if (!pager || typeof page !== "string") return request;
        return { ...request, url: pager.turn(request.url, page, credentials) };
      };
      // No token is fetched for a call that brings its own, or for an operation that takes none.
      const authenticator =
        auth || slots.length === 0 ? new Authenticator(name, auth ?? [], hide) : api.authenticator;
      const { status, headers, body, url } = await send(build, {
        ...{ label, maxBytes, expectsJson, patience, followRedirects },
        ...{ authenticator, wantsResponse, signal, censor, integers },
      });
      if (!wantsResponse) return body;
      return {
        status,
        headers: visibleHeaders(headers),
        body,
        next: pager?.next(input, headers, url) ?? null,
      };
    },
  };
}

/** Whether a body may be a record that the API gave. A `POST` to a path that cannot be read is a command instead. */
function recordIn({ method, path, body }: Route, { readablePaths }: Api): Leniency["record"] {
  if (body?.usual.kind !== "json") return undefined;
  if (method === "PATCH") return "partial";
  return method === "PUT" || (method === "POST" && readablePaths.has(path)) ? "whole" : undefined;
}

function inputSchemaOf({ parameters, body }: Route): JSONSchema {
  const fields = [
    ...parameters.flatMap(({ field }) => field ?? []),
    ...(body ? [{ key: "body", ...body }] : []),
  ];
  return {
    type: "object",
    properties: Object.fromEntries(fields.map(({ key, schema }) => [key, schema])),
    required: fields.filter(({ required }) => required).map(({ key }) => key),
    // A misspelled filter that was dropped would give a wrong answer that looks right.
    additionalProperties: false,
  };
}

/** `GET /pets/{id}` gives `get_pets_by_id`. */
function nameAfter(method: string, path: string): string {
  return [method, ...(path.replace(PATH_VARIABLE, " by $1").match(/[\p{L}\d]+/gu) ?? [])].join("_");
}

export function serverOf(
  own: NonNullable<PathItem["servers"]>[number] | undefined,
  { document, settings }: { document: Document; settings: { name: string } },
): URL {
  const { url = "/", variables = {} } = own ?? serversSchema.parse(document.root.servers)?.[0] ?? {};
  const filled = url
    .trim()
    .replace(PATH_VARIABLE, (variable, name: string) => variables[name]?.default ?? variable);
  const lacksScheme = !document.url && HOST_WITHOUT_SCHEME.test(filled);
  const address = lacksScheme ? `https://${filled.replace(/^\/\//, "")}` : filled;
  const server = URL.canParse(address, document.url) ? new URL(address, document.url) : undefined;
  if (server && /^https?:$/.test(server.protocol) && !address.includes("{")) return server;
  throw configError(
    `The document of ${settings.name} gives no full address for its server ("${url}"). Set baseUrl.`,
  );
}

/** Leaves out a text that the next one only says again. */
function paragraphs(...texts: (string | undefined)[]): string {
  const present = texts.map((text) => text?.trim() ?? "").filter(Boolean);
  return present.filter((text, index) => !present[index + 1]?.startsWith(text.replace(/\.$/, ""))).join("\n");
}

/** What a document promises of an operation that succeeds. */
interface Expectation {
  /** Absent where the document does not say. */
  outputSchema: JSONSchema | undefined;
  accept: string;
  expectsJson: boolean;
}

interface Outcome {
  mediaType?: string;
  schema: JSONSchema | undefined;
}

function readResponses(responses: Record<string, unknown>, api: Api): Expectation {
  const schemas = api.responseSchemas;
  const successes = Object.keys(responses).filter((status) => status.startsWith("2"));
  const outcomes = (successes.length > 0 ? successes : ["default"]).map((status): Outcome => {
    const offers = Object.entries(contentOf(responses[status], api));
    const [mediaType, media] = offers.find(([type]) => isJson(type)) ?? offers[0] ?? [];
    if (mediaType === undefined) return { schema: status === "204" ? { type: "null" } : undefined };
    if (isJson(mediaType)) return { mediaType, schema: media?.schema && schemas.convert(media.schema) };
    return { mediaType, schema: isText(mediaType) ? { type: "string" } : BINARY };
  });

  const known = outcomes.map(({ schema }) => schema).filter((schema) => schema !== undefined);
  const choices = [...new Map(known.map((schema) => [JSON.stringify(schema), schema])).values()];
  // Beside a success that is not described, "no content" would be a false promise.
  const isKnown = known.length === outcomes.length || known.some(({ type }) => type !== "null");
  const mediaTypes = [...new Set(outcomes.flatMap(({ mediaType }) => mediaType ?? []))];
  return {
    outputSchema: isKnown
      ? schemas.complete(choices.length > 1 ? { anyOf: choices } : { ...choices[0] })
      : undefined,
    accept: mediaTypes.join(", ") || "application/json, */*;q=0.8",
    expectsJson: mediaTypes.length === 0 || mediaTypes.some(isJson),
  };
}

/** A broken description of a response is only reported, since the operation can still be called. */
function contentOf(response: unknown, api: Api): Record<string, { schema?: JSONSchema }> {
  try {
    return api.document.read(responseSchema, response, "response").content ?? {};
  } catch (error) {
    api.responseSchemas.report(error);
    return {};
  }
}

/** Generators write the wildcard for ordinary JSON. */
function isJson(mediaType: string): boolean {
  return kindOf(mediaType) === "json" || mediaType === "*/*";
}
