/**
 * What a script may add to any operation's input. With `$response: true` it gets `{status, headers, body, next}`, where
 * `next` is the input that gets the page which a `Link` header names. That input has the link as `$page`.
 *
 * Only the query of `$page` is used, so a call never leaves its own operation and the rules that were set for it.
 */

import { BoundedMap } from "../../core/bounded-map.ts";
import { parseExactJson, stringifyExactJson } from "../../core/json-integers.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { isAmong } from "../credentials.ts";
import { invalidInput } from "../decode.ts";
import { fixedQueryOf, type Route } from "./request.ts";
import type { Placed } from "./security.ts";

export const RESPONSE_INPUT: Record<string, JSONSchema> = { $response: { type: "boolean" } };
export const PAGE_INPUT: Record<string, JSONSchema> = { $page: { type: "string" } };

/** Told to the model once for all APIs, in place of declaring `$response` on each function. */
export const RESPONSE_NOTE =
  "add $response:true to an input to get {status,headers,body,next}; next is the input for the Link header's next page, or null.";

const MAX_LINKED_NAMES = 64;
/** A link's address, and its parameters, in which a quoted text may hold any sign. */
const LINK = /<([^<>]*)>((?:[^<"]|"[^"]*")*)/g;
const RELATIONS = /;\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))/i;

/** Turns the pages of one operation. */
export class Pager {
  readonly #route: Route;
  /** The names in the API's own links. A cursor is often missing from the document, as GitHub's `after` is. */
  #linkedNames: Map<string, true> | undefined;

  constructor(route: Route) {
    this.#route = route;
  }

  /** The input for the page after this response's, or `null` if it names none. */
  next(input: object, headers: Headers, base: URL): object | null {
    const link = nextLinkIn(headers.get("link") ?? "");
    if (link === undefined || !URL.canParse(link, base)) return null;
    const url = new URL(link, base);
    this.#linkedNames ??= new BoundedMap(MAX_LINKED_NAMES);
    for (const name of url.searchParams.keys()) this.#linkedNames.set(name, true);
    // A large integer is a `bigint` by now, and goes back to the script as its digits.
    return { ...Object(parseExactJson(stringifyExactJson(input))), $page: url.href };
  }

  /** The address of the first page, with the query of `page` in place of the script's own. The host's part stays. */
  turn(first: URL, page: string, credentials: readonly Placed[]): URL {
    if (!URL.canParse(page, first)) throw invalidInput("$page is not a URL.");
    const link = new URL(page, first);
    const { parameters, server, path } = this.#route;
    const inQuery = parameters.filter((parameter) => parameter.in === "query");
    const declared = inQuery.filter(({ field }) => field).map(({ name }) => name);
    const hosts = [
      ...[...inQuery.filter(({ field }) => !field), ...credentials.filter((one) => one.in === "query")].map(
        ({ name }) => name,
      ),
      ...server.searchParams.keys(),
      ...new URLSearchParams(fixedQueryOf(path)).keys(),
    ];

    const isHosts = (pair: string): boolean => isAmong(nameIn(pair), hosts);
    const linked = pairsOf(link).filter((pair) => !isHosts(pair));
    for (const name of linked.map(nameIn)) {
      if (!isAmong(name, declared) && !this.#linkedNames?.has(name))
        throw invalidInput(
          `$page has ${name}, which is neither a parameter nor in a link that the API gave.`,
        );
    }
    const url = new URL(first);
    url.search = [...pairsOf(first).filter(isHosts), ...linked].join("&");
    if (link.pathname !== first.pathname && (linked.length === 0 || url.search === first.search))
      throw invalidInput(
        `The next page differs only in its path, ${link.pathname}. Ask for it by its parameters.`,
      );
    return url;
  }
}

function nextLinkIn(header: string): string | undefined {
  const next = [...header.matchAll(LINK)].find(([, , parameters = ""]) => {
    const [, quoted, bare] = RELATIONS.exec(parameters) ?? [];
    return (quoted ?? bare ?? "").toLowerCase().split(/\s+/).includes("next");
  });
  return next?.[1];
}

/** As they are spelled, since a cursor may be signed. Some servers also split a query at `;`. */
function pairsOf({ search }: URL): string[] {
  return search.slice(1).replaceAll(";", "%3B").split("&").filter(Boolean);
}

function nameIn(pair: string): string {
  return [...new URLSearchParams(pair).keys()][0] ?? "";
}
