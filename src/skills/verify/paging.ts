// Finds a script that takes the first page of a list for the whole of it.

import { isDeepStrictEqual } from "node:util";
import { isObject, valueAtPath } from "../../core/json.ts";
import type { Findings } from "../../domain/skill.ts";
import { LAST_ITEM } from "../../sandbox/guest/contract.ts";
import { describeField, leavesOf, objectsAt, snakeCase, someLeaf } from "./data.ts";
import type { Trial, TrialCall } from "./trial.ts";

/** Keys, in snake case, whose value is set while there is another page. */
const MORE =
  /^(has_(more|next)\w*|more(_results|_available)?|(is_)?truncated|(odata_)?next(_(page|cursor|token|offset|link|url|uri|marker|key|records)\w*)?|(end_|after_|page_)?cursor|continu(e|ation\w*)|last_evaluated_key)$/;
const LAST = /^is_last(_page)?$/;
const PAGE_COUNT = /^(total_pages|page_count|num_pages|last_page|pages)$/;
const ROW_COUNT = /^total_(count|results|items|size|records|entries|elements|hits|rows)$/;

/** Keys of a call's arguments that say where a page starts, and how long it is. */
const PAGE_START =
  /^(page(_number|_no|_index)?|offset|skip|start\w*|after|before|marker|continue|next\w*|\w*(cursor|token))$/;
const PAGE_SIZE = /^(limit|per_page|page_size|size|count|first|last|top|take|n|max\w*|num\w*)$/;
/** Keys under which an API keeps its markers, apart from the rows. */
const ENVELOPE = /^(meta\w*|pag\w+|links|response_metadata|info|cursors?)$/;

const NUMBER_WORDS = "zero one two three four five six seven eight nine ten".split(" ");

/** A sign in a result that there are more rows. */
interface Marker {
  path: string[];
  /** What it would be on the last page. */
  off: unknown;
}

interface Page {
  call: TrialCall;
  /** Where the rows are. */
  rows: string[];
  markers: Marker[];
}

export function isPageMarker(key: string): boolean {
  return [MORE, LAST, PAGE_COUNT, ROW_COUNT].some((pattern) => pattern.test(snakeCase(key)));
}

/** Whether a result says that there is another page. */
export function hasMorePages(result: unknown): boolean {
  return pagesIn({ name: "", args: undefined, result }).length > 0;
}

/** `said` is what the user and the skill's description say, in which "the latest 5" makes a page of five the whole answer. */
export async function checkPaging(trial: Trial, said: string): Promise<Findings> {
  const findings: Findings = { checks: [{ check: "paging" }], doubts: [] };
  const pages = trial.calls.flatMap(pagesIn);
  for (const about of new Set(pages.map(({ call }) => call.name))) {
    const unfollowed = pages.filter(
      ({ call }) => call.name === about && !isFollowed(trial, call) && !isAskedFor(trial, call, said),
    );
    const [page] = unfollowed;
    const isFollowedOnce = unfollowed.length < pages.filter(({ call }) => call.name === about).length;
    if (!page || isFollowedOnce || (await heedsMarkers(trial, page)) || !(await wantsEveryRow(trial, page))) {
      findings.checks.push({ check: "paging", about });
      continue;
    }
    const marker = describeField(about, page.markers[0]?.path ?? []);
    findings.doubts.push({
      check: "paging",
      about,
      advice: `It uses only the first page: ${marker} says that there are more. Loop until there are none.`,
    });
  }
  return findings;
}

/** The lists in a result, near its top, that have a marker beside them. */
function pagesIn(call: TrialCall): Page[] {
  const visit = (value: unknown, path: string[]): Page[] => {
    if (!isObject(value) || path.length > 3) return [];
    const lists = Object.keys(value).filter(
      (key) => Array.isArray(value[key]) && !ENVELOPE.test(snakeCase(key)),
    );
    const lengthOf = (key: string): number => (value[key] as unknown[]).length;
    const [rows] = lists.sort((a, b) => lengthOf(b) - lengthOf(a));
    const markers = rows === undefined ? [] : markersIn(value, path, lengthOf(rows));
    if (rows !== undefined && markers.length > 0) return [{ call, rows: [...path, rows], markers }];
    return Object.keys(value).flatMap((key) => visit(value[key], [...path, key]));
  };
  return visit(call.result, []);
}

function markersIn(object: Record<string, unknown>, path: readonly string[], rowCount: number): Marker[] {
  const fields = new Map(Object.entries(object).map(([key, value]) => [snakeCase(key), value]));
  // A cursor may be given for the last page too, so a flag that says so has the last word.
  if ([...fields].some(([key, value]) => /^has_(more|next)/.test(key) && value === false)) return [];
  const pageNumber = Number(fields.get("page") ?? fields.get("current_page") ?? 1);
  const rowsSoFar = Number(fields.get("offset") ?? fields.get("skip") ?? 0) + rowCount;
  const isPaged = ["limit", "offset", "page", "per_page", "page_size"].some((key) => fields.has(key));

  return Object.entries(object).flatMap(([name, value]): Marker[] => {
    const [key, at] = [snakeCase(name), [...path, name]];
    if (MORE.test(key)) return value ? [{ path: at, off: value === true ? false : null }] : [];
    if (isObject(value)) return ENVELOPE.test(key) ? markersIn(value, at, rowCount) : [];
    if (LAST.test(key)) return value === false ? [{ path: at, off: true }] : [];
    if (typeof value !== "number") return [];
    if (PAGE_COUNT.test(key))
      return value > pageNumber && (key !== "pages" || isPaged) ? [{ path: at, off: pageNumber }] : [];
    const isRowCount = ROW_COUNT.test(key) || (key === "total" && isPaged);
    return isRowCount && pageNumber <= 1 && value > rowsSoFar ? [{ path: at, off: rowsSoFar }] : [];
  });
}

/** Whether the script made the same call with another start, as one does that reads until a page is short. */
function isFollowed({ calls }: Trial, call: TrialCall): boolean {
  const query = ({ args }: TrialCall): unknown[] =>
    [...leavesOf(args)]
      .filter(({ key }) => key !== "" && !PAGE_START.test(snakeCase(key)))
      .map(({ path, value }) => [path, value]);
  return calls.some(
    (other) =>
      other.name === call.name &&
      !isDeepStrictEqual(other.args, call.args) &&
      isDeepStrictEqual(query(other), query(call)),
  );
}

/** Whether one page is what was wanted: the input chose its size or its start, or its size was said in words. */
function isAskedFor({ input }: Trial, { args }: TrialCall, said: string): boolean {
  return someLeaf(args, ({ key, value }) => {
    const isSize = PAGE_SIZE.test(snakeCase(key)) && /^\d+$/.test(String(value));
    if (!isSize && !PAGE_START.test(snakeCase(key))) return false;
    if (someLeaf(input, (given) => given.value === value)) return true;
    return isSize && new RegExp(`\\b(${value}|${NUMBER_WORDS[Number(value)] ?? value})\\b`, "i").test(said);
  });
}

/** Whether anything changes when the markers say that this is the last page. Passing one on in the result counts. */
async function heedsMarkers(trial: Trial, { call, markers }: Page): Promise<boolean> {
  const edit = (result: unknown): void => {
    for (const { path, off } of markers)
      for (const holder of objectsAt(result, path.slice(0, -1))) holder[path.at(-1) as string] = off;
  };
  return trial.differs(await trial.replay({ results: { of: call.name, edit } }));
}

/** Whether the script goes on to the end of a page twice as long. One that takes the best match has no need of more. */
async function wantsEveryRow(trial: Trial, { call, rows }: Page): Promise<boolean> {
  const edit = (result: unknown): void => {
    const list = valueAtPath(result, rows);
    if (Array.isArray(list)) for (const row of [...list]) list.push(row);
  };
  const replayed = await trial.replay({ results: { of: call.name, edit }, traces: true });
  const readsLast = replayed.reads?.some(
    (read) =>
      read.key === LAST_ITEM &&
      trial.calls[read.call]?.name === call.name &&
      isDeepStrictEqual(read.path, rows),
  );
  return readsLast === true || trial.differs(replayed);
}
