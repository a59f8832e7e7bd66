import { STEP_ITEMS, type Steps } from "./steps.ts";

export interface SearchHit {
  id: string;
  /** Above zero, and comparable only within one search. */
  score: number;
}

function bestFirst(a: SearchHit, b: SearchHit): number {
  return b.score - a.score || (a.id < b.id ? -1 : Number(a.id > b.id));
}

/** The best `limit` hits in order, or the best that come `after` a hit. It never sorts more than twice the limit. */
export function* bestOf(hits: readonly SearchHit[], limit: number, after?: SearchHit): Steps<SearchHit[]> {
  if (!(limit >= 1)) return [];
  let best: SearchHit[] = [];
  let worst: SearchHit | undefined;
  for (let index = 0; index < hits.length; index++) {
    if (index % STEP_ITEMS === 0) yield;
    const hit = hits[index] as SearchHit;
    if ((worst && bestFirst(hit, worst) > 0) || (after && bestFirst(hit, after) <= 0)) continue;
    if (best.push(hit) < 2 * limit) continue;
    best = best.sort(bestFirst).slice(0, limit);
    worst = best.at(-1);
  }
  return best.sort(bestFirst).slice(0, limit);
}
