/** A hit, and how much evidence speaks for it apart from its words. A higher standing is better. */
export interface Contender {
  score: number;
  standing: number;
}

/**
 * The share of a hit's score that one of higher standing needs to pass it, by how many hits of lower standing have just
 * been placed in a row. After two, any match passes. No share would do there: copies make the words that they have in
 * common with their original worthless, so its score can be any fraction of theirs.
 */
const SHARE_TO_PASS = [0.8, 0.5];

/** Reorders hits that are best first, so that no number of hits can crowd out one of higher standing. */
export function byStanding<Hit extends Contender>(hits: readonly Hit[]): Hit[] {
  return [...new Set(hits.map(({ standing }) => standing))]
    .sort((a, b) => a - b)
    .map((level) => hits.filter(({ standing }) => standing === level))
    .reduce(merge, []);
}

function merge<Hit extends Contender>(lower: readonly Hit[], higher: readonly Hit[]): Hit[] {
  const merged: Hit[] = [];
  let placed = 0;
  for (const hit of higher) {
    for (const share of SHARE_TO_PASS) {
      const rival = lower[placed];
      if (!rival || hit.score >= share * rival.score) break;
      merged.push(rival);
      placed++;
    }
    merged.push(hit);
  }
  return merged.concat(lower.slice(placed));
}
