// Finds a script that takes the first page of a list for the whole of it.

import { isDeepStrictEqual } from "node:util";
import { valueAtPath } from "../../core/json.ts";
import type { Findings } from "../../domain/skill.ts";
import { LAST_ITEM } from "../../sandbox/guest/contract.ts";
import { describeField, type Leaf, leavesOf, objectsAt, snakeCase, someLeaf } from "./data.ts";
import { findOpenPages, type Page } from "./page-markers.ts";
import type { Trial, TrialCall } from "./trial.ts";

/** Keys of a call's arguments, in snake case, that say where a page starts and how long it is. */
const PAGE_START =
  /^(page(_number|_no|_index)?|offset|skip|start(_at|_index|_row|ing_after)?|after|before|marker|continue|next\w*|\w*(cursor|token))$/;
const PAGE_SIZE =
  /^(limit|per_page|page_size|size|count|first|last|top|take|n|max(_results|_items|_keys|_count)?|num(_results)?)$/;

const NUMBER_WORDS = "zero one two three four five six seven eight nine ten".split(" ");

type OpenPage = Page & { call: TrialCall };

/**
 * A function passes once it is known what the script does with a second page, so that later executions need not look again.
 * `said` is what the user and the skill's description say, in which "the latest 5" makes a page of five the whole answer.
 */
export async function checkPaging(trial: Trial, said: string): Promise<Findings> {
  const findings: Findings = { checks: [{ check: "paging" }], doubts: [] };
  for (const about of new Set(trial.calls.map(({ name }) => name))) {
    const calls = trial.calls.filter(({ name }) => name === about);
    const unbounded = calls.filter((call) => !asksForOnePage(trial, call, said));
    const [page] = unbounded.flatMap((call) =>
      findOpenPages(about, call.result).map((open) => ({ ...open, call })),
    );
    if (!page && unbounded.length > 0) continue;
    if (
      !page ||
      turnsPages(calls) ||
      (await heedsMarkers(trial, page)) ||
      !(await wantsEveryRow(trial, page))
    ) {
      findings.checks.push({ check: "paging", about });
      continue;
    }
    const marker = describeField(about, page.markers[0]?.path ?? []);
    const advice = `It uses only the first page: ${marker} says that there are more. Loop until there are none.`;
    findings.doubts.push({ check: "paging", about, advice });
  }
  return findings;
}

/** Whether two of the calls differ only in where they start, as when a script reads until a page is short. */
function turnsPages(calls: readonly TrialCall[]): boolean {
  const isStart = ({ key, value }: Leaf): boolean =>
    key === "" || PAGE_START.test(snakeCase(key)) || (key === "from" && typeof value === "number");
  const queryOf = (args: unknown): string =>
    JSON.stringify(
      [...leavesOf(args)].filter((leaf) => !isStart(leaf)).map(({ path, value }) => [path, value]),
    );
  const distinct = new Map(calls.map(({ args }) => [JSON.stringify(args), args]));
  return new Set([...distinct.values()].map(queryOf)).size < distinct.size;
}

/** Whether the input chose the page's size or its start, or its size was said in words. */
function asksForOnePage({ input, shape }: Trial, { name, args }: TrialCall, said: string): boolean {
  return someLeaf(args, ({ key, value }) => {
    const isSize = PAGE_SIZE.test(snakeCase(key)) && /^\d+$/.test(String(value));
    const isDate = /^\d{4}-\d\d/.test(String(value));
    if (!isSize && (isDate || !PAGE_START.test(snakeCase(key)))) return false;
    if (
      shape.inputs.some(({ flows }) => flows.some(({ tool, path }) => tool === name && path.at(-1) === key))
    )
      return true;
    const isWritten = shape.literals.some((literal) => literal.key === key && literal.value === value);
    if (!isWritten && someLeaf(input, (given) => given.value === value)) return true;
    return isSize && new RegExp(`\\b(${value}|${NUMBER_WORDS[Number(value)] ?? value})\\b`, "i").test(said);
  });
}

/** Whether anything changes when the markers say that this is the last page. Passing one on in the result counts. */
async function heedsMarkers(trial: Trial, { call, markers }: OpenPage): Promise<boolean> {
  const edit = (result: unknown): void => {
    for (const { path, off } of markers)
      for (const holder of objectsAt(result, path.slice(0, -1))) holder[path.at(-1) as string] = off;
  };
  return trial.differs(await trial.replay({ results: { of: call.name, edit } }));
}

/** Whether the script goes on to the end of a page twice as long. One that takes the best match has no need of more. */
async function wantsEveryRow(trial: Trial, { call, rows }: OpenPage): Promise<boolean> {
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
