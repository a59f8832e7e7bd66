// Recognises a page of a list in a tool's result, and the signs that more pages follow. Keys are matched in snake case.

import { isObject } from "../../core/json.ts";
import { snakeCase } from "./data.ts";

/** Keys whose value is set while there is another page. */
const MORE =
  /^(has_(more|next)\w*|more(_results|_available)?|(is_)?truncated|(odata_)?next(_(page|cursor|token|offset|link|url|uri|marker|key|records)\w*)?|(end_|after_|page_)?cursor|continu(e|ation\w*)|last_evaluated_key)$/;
const LAST = /^is_last(_page)?$/;
const PAGE_COUNT = /^(total_pages|page_count|num_pages|last_page|pages)$/;
const ROW_COUNT = /^total_(count|results|items|size|records|entries|elements|hits|rows)$/;
/** Keys that repeat how the page was asked for. */
const PAGE_SETTING = /^(limit|offset|page|per_page|page_size|start_at|max_results)$/;
/** Keys under which an API keeps its markers, apart from the rows. */
const ENVELOPE = /^(meta\w*|pag\w+|links|response_metadata|info|cursors?)$/;
const LISTING = /list|search|find|query/i;
const MAX_DEPTH = 3;

type Fields = Record<string, unknown>;

export interface Page {
  /** Where the rows are. */
  rows: string[];
  markers: Marker[];
}

/** A sign in a result that there are more rows. */
interface Marker {
  path: string[];
  /** What it would be on the last page. */
  off: unknown;
}

export function isPageMarker(key: string): boolean {
  return [MORE, LAST, PAGE_COUNT, ROW_COUNT].some((pattern) => pattern.test(snakeCase(key)));
}

/** The lists near the top of a result that say, beside or above them, that there is more. */
export function findOpenPages(tool: string, result: unknown): Page[] {
  function visit(value: unknown, path: string[], holders: [Fields, string[]][]): Page[] {
    if (!isObject(value) || path.length > MAX_DEPTH) return [];
    const around: [Fields, string[]][] = [[value, path], ...holders];
    const lists = Object.entries(value).filter(
      (entry): entry is [string, unknown[]] => Array.isArray(entry[1]) && !ENVELOPE.test(snakeCase(entry[0])),
    );
    const [longest] = lists.sort(([, a], [, b]) => b.length - a.length);
    const markers = longest
      ? around.flatMap(([holder, at]) => markersIn(holder, at, longest[1], LISTING.test(tool)))
      : [];
    if (longest && markers.length > 0) return [{ rows: [...path, longest[0]], markers }];
    return Object.keys(value).flatMap((key) => visit(value[key], [...path, key], longest ? [] : around));
  }
  return visit(result, [], []);
}

function markersIn(
  object: Fields,
  path: readonly string[],
  rows: readonly unknown[],
  isListing: boolean,
): Marker[] {
  const fields = new Map(Object.entries(object).map(([key, value]) => [snakeCase(key), value]));
  // A cursor may be given for the last page too, so a flag that says so has the last word.
  if ([...fields].some(([key, value]) => /^has_(more|next)/.test(key) && value === false)) return [];
  const pageNumber = Number(fields.get("page") ?? fields.get("current_page") ?? 1);
  const rowsSoFar =
    Number(fields.get("offset") ?? fields.get("skip") ?? fields.get("start_at") ?? 0) + rows.length;
  const isPaged = [...fields.keys()].some((key) => PAGE_SETTING.test(key));
  // An invoice has `total_items`, and a scheduled job has `next`.
  const isRecord = fields.has("id") && !isPaged;

  return Object.entries(object).flatMap(([name, value]): Marker[] => {
    const [key, at] = [snakeCase(name), [...path, name]];
    if (key === "next" && (isRecord || /^\d{4}-\d\d-/.test(String(value)))) return [];
    if (MORE.test(key)) return value ? [{ path: at, off: value === true ? false : null }] : [];
    if (isObject(value)) return ENVELOPE.test(key) ? markersIn(value, at, rows, isListing) : [];
    if (LAST.test(key)) return value === false ? [{ path: at, off: true }] : [];
    if (typeof value !== "number" || !Number.isInteger(value) || isRecord) return [];
    if (PAGE_COUNT.test(key))
      return value > pageNumber && (key !== "pages" || (isPaged && isListing))
        ? [{ path: at, off: pageNumber }]
        : [];
    const isRowCount =
      (ROW_COUNT.test(key) || (key === "total" && (isPaged || isListing))) && !isSumOf(rows, value);
    return isRowCount && pageNumber <= 1 && value > rowsSoFar ? [{ path: at, off: rowsSoFar }] : [];
  });
}

/** Whether a total is that of one of the rows' fields, and so no count of them. */
function isSumOf(rows: readonly unknown[], total: number): boolean {
  const sumOf = (key: string): number => rows.reduce<number>((sum, row) => sum + Number(Object(row)[key]), 0);
  return Object.keys(Object(rows[0])).some((key) => key !== "id" && Math.abs(sumOf(key) - total) < 0.005);
}
