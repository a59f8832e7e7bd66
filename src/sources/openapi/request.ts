import { SkillwrightError } from "../../core/errors.ts";
import { isAmong } from "../credentials.ts";
import type { Body } from "./body.ts";
import { fills, type Location, PATH_VARIABLE, type Parameter } from "./parameters.ts";
import { type NameCheck, toPayload } from "./payload.ts";
import type { Placed } from "./security.ts";
import { joinPairs, keepReserved, type Pair, percentEncode, toPairs, toText, verbatim } from "./styles.ts";

/** All that is needed to call one operation. */
export interface Route {
  method: string;
  server: URL;
  path: string;
  parameters: readonly Parameter[];
  body: Body | undefined;
  accept: string;
}

export interface ApiRequest {
  method: string;
  url: URL;
  headers: Headers;
  body?: Buffer<ArrayBuffer>;
}

type Given = Parameter & { value: unknown };

export function buildRequest(
  route: Route,
  input: Record<string, unknown>,
  credentials: readonly Placed[],
): ApiRequest {
  const given = route.parameters
    .filter((parameter) => !fills(credentials, parameter))
    .map((parameter) => ({ ...parameter, value: valueFor(parameter, input) }))
    .filter(({ value }) => value !== undefined && value !== null);
  const check = createNameCheck(route, credentials);
  const pairsIn = (location: Location, encode: (text: string) => string): Pair[] => [
    ...given.filter((one) => one.in === location).flatMap((one) => pairsOf(one, check)),
    ...credentials.filter((one) => one.in === location).map(({ name, value }): Pair => [name, encode(value)]),
  ];

  // Some documents tell operations on one path apart by a fixed query, or by a fragment that is never sent.
  const [template = "", fixedQuery = ""] = route.path.replace(/#.*/s, "").split("?");
  const url = new URL(route.server);
  url.pathname = url.pathname.replace(/\/$/, "") + fillPath(template.replace(/^\/?/, "/"), given);
  const queries = [url.search.slice(1), fill(fixedQuery, given), joinPairs(pairsIn("query", percentEncode))];
  url.search = queries.filter(Boolean).join("&");

  const headers = new Headers({ accept: route.accept });
  const payload = route.body && toPayload(route.body, input.body, check);
  if (payload) headers.set("content-type", payload.contentType);
  for (const one of given) if (one.in === "header") headers.set(one.name, headerOf(one));
  for (const one of credentials) if (one.in === "header") headers.set(one.name, one.value);
  const cookies = joinPairs(pairsIn("cookie", verbatim), "; ");
  if (cookies) headers.set("cookie", [headers.get("cookie"), cookies].filter(Boolean).join("; "));
  return { method: route.method, url, headers, body: payload?.content };
}

function valueFor({ field, frozen, isJson }: Parameter, input: Record<string, unknown>): unknown {
  const value = field && Object.hasOwn(input, field.key) ? input[field.key] : frozen;
  return isJson ? JSON.stringify(value) : value;
}

function pairsOf(parameter: Given, check: NameCheck): Pair[] {
  const { name, value, allowReserved, field } = parameter;
  const pairs = toPairs(name, value, parameter, allowReserved ? keepReserved : percentEncode);
  if (field) for (const [key] of pairs) if (key !== name) check(key);
  return pairs;
}

/** An exploded object and a form let a script choose names, and many servers read a query, a form and cookies as one. */
function createNameCheck({ parameters, body, server }: Route, credentials: readonly Placed[]): NameCheck {
  const slots = [...parameters.filter(({ field }) => !field), ...credentials];
  const names = [
    ...slots.filter((slot) => slot.in === "query" || slot.in === "cookie").map(({ name }) => name),
    ...Object.keys({ ...body?.usual.frozen, ...body?.upload?.frozen }),
    ...server.searchParams.keys(),
  ];
  return (name) => {
    if (isAmong(name, names)) throw invalid(`${name} cannot be set by a script.`);
  };
}

/** An empty segment, `.` or `..` would address another resource, and no escape keeps a URL from collapsing them. */
function fillPath(template: string, given: readonly Given[]): string {
  const segments = template.split("/").map((segment) => {
    const filled = fill(segment, given);
    if (filled === segment || !/^\.{0,2}$/.test(filled)) return filled;
    throw invalid(`${segment} in the path cannot be ${JSON.stringify(filled)}.`);
  });
  return segments.join("/");
}

function fill(template: string, given: readonly Given[]): string {
  return template.replace(PATH_VARIABLE, (_variable, name: string) => {
    const parameter = given.find((one) => one.in === "path" && one.name === name);
    if (!parameter) throw invalid(`${name} is required.`);
    return toText(name, parameter.value, parameter, percentEncode);
  });
}

function headerOf(parameter: Given): string {
  const text = toText(parameter.name, parameter.value, parameter, verbatim);
  if (/^[\t -~]*$/.test(text)) return text;
  throw invalid(`${parameter.name} is sent as a header, so it must be one line of ASCII.`);
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidInputError", message);
}
