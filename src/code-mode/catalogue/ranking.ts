/** Ranks a catalogue's functions by how likely a request is to need them. */

import { cached } from "../../core/cached.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Use } from "../../domain/usage.ts";
import { runInSlices, type Steps } from "../../search/steps.ts";
import { isFraming, isStopWord, termOf } from "../../search/terms.ts";
import { simpleWordsOf } from "../../search/words.ts";
import { isDeprecated } from "../stubs/prose.ts";
import type { Api, Catalogue } from "./catalogue.ts";
import { VERBS } from "./overview.ts";
import { schemaOf } from "./schemas.ts";

type Scores = Map<string, number>;

/** What each kind of evidence adds at most, where the best match of search has 1. */
const WEIGHTS = { alike: 1.5, frequent: 1, lookUp: 0.9, source: 0.5 };

const MAX_HITS = 40;
/** A match that scores less than this share of the best is seldom needed. */
const MIN_HIT_SHARE = 0.3;
/** The search score of a description's word that about one function in twenty has. A small catalogue's scores are lower. */
const RARE_WORD_SCORE = { most: 4.5, perLogOfSize: 1.3 };
/** A source with less than this share of the likeliest source's evidence is taken for a chance match. */
const MIN_SOURCE_SHARE = 0.5;
/** How much frequent use counts towards choosing a source. It outweighs a lone match, and not several. */
const HABIT_SHARE = 0.3;
/** In a larger source, being in the same source says too little. */
const MAX_NEIGHBOURS = 60;
const ALIKE_USES = 5;
/** How many of the best functions have their ids traced, and to how many look-ups each. */
const TRACED = 12;
const LOOK_UPS_PER_ID = 2;
const MAX_TERMS = 32;
const MAX_REQUEST_CHARS = 4000;

/** A value's own words match by chance, but its kind is often a parameter's name. */
const VALUES: readonly [RegExp, string][] = [
  [/\bhttps?:\/\/\S+/g, "url"],
  [/(?<![\w.+-])[\w.+-]+@[\w-]+\.[\w.-]+/g, "email"],
];

const COMMON_VERBS = new Set(VERBS.map(termOf));
const ID_WORD = /^(id|ids|sid|uuid|key|number|slug|sku|sha)$/;
const SEARCH_WORD = /^(search|find|lookup|query)$/;

/** Best first. A function with no evidence is left out, and so is a deprecated one that nobody has used. */
export async function rankFunctions(
  catalogue: Catalogue,
  request: string,
  uses: readonly Use[],
): Promise<string[]> {
  const known = uses.map(({ terms, functions }) => ({
    terms,
    functions: functions.filter((name) => catalogue.functions.has(name)),
  }));
  const { firm: scores, faint } = await matchesOf(catalogue, request);
  for (const [name, score] of alikeScores(termsOf(request), known)) add(scores, name, score);
  const frequent = frequencyScores(known);
  const evidence = new Map(scores);
  for (const [name, score] of frequent) add(evidence, name, score * HABIT_SHARE);
  const sources = likelySources(catalogue, evidence);
  for (const [name, score] of [...faint, ...frequent])
    if (sources.has(catalogue.apiOf(name))) add(scores, name, score);
  await runInSlices(addLookUps(catalogue, scores));
  favourSources(catalogue, scores, sources);
  return bestFirst(scores).filter(
    (name) => frequent.has(name) || !isDeprecated(catalogue.functions.get(name)?.description),
  );
}

/**
 * The function that the last of a conversation's requests plainly asks for, if any: its best match, if the request has a
 * word of that function's name, and the conversation has most of them.
 */
export async function plainlyAskedFor(
  catalogue: Catalogue,
  requests: readonly string[],
): Promise<string | undefined> {
  const last = requests.at(-1) ?? "";
  const [best] = bestFirst((await matchesOf(catalogue, last)).firm);
  const tool = catalogue.functions.get(best ?? "");
  const subjects = tool ? subjectsOf(tool) : [];
  const countIn = (terms: readonly string[]): number =>
    subjects.filter((term) => terms.includes(term)).length;
  return countIn(termsOf(last)) > 0 && countIn(requests.flatMap(termsOf)) > subjects.length / 2
    ? best
    : undefined;
}

/** What is kept of a request to find it again: its distinct words, stemmed and sorted, without numbers or addresses. */
export function termsOf(request: string): string[] {
  const words = simpleWordsOf(
    withoutValues(request).replace(/[\w-]+/g, (word) => (/\d/.test(word) ? "" : word)),
  );
  const terms = words
    .filter((word) => word.length <= 30 && !isStopWord(word) && !isFraming(word))
    .map(termOf);
  return [...new Set(terms)].slice(0, MAX_TERMS).sort();
}

function withoutValues(request: string): string {
  return VALUES.reduce(
    (text, [value, kind]) => text.replace(value, kind),
    request.slice(0, MAX_REQUEST_CHARS),
  );
}

/**
 * Each match with its share of the best one's score. A faint match has only common words of its description in the request,
 * such as "use". It counts only in a source that other evidence points to.
 */
async function matchesOf(catalogue: Catalogue, request: string): Promise<Record<"firm" | "faint", Scores>> {
  const hits = await catalogue.search(withoutValues(request), MAX_HITS);
  const terms = new Set(termsOf(request));
  const { most, perLogOfSize } = RARE_WORD_SCORE;
  // With one source, even a faint match cannot point to the wrong one.
  const rare =
    catalogue.apis.size > 1 ? Math.min(most, perLogOfSize * Math.log(catalogue.functions.size)) : 0;
  const matches = { firm: new Map(), faint: new Map() };
  for (const { id, score } of hits) {
    const share = score / (hits[0]?.score ?? 1);
    if (share < MIN_HIT_SHARE) break;
    const isFirm =
      score >= rare || signatureTermsOf(catalogue.functions.get(id) as Tool).some((term) => terms.has(term));
    matches[isFirm ? "firm" : "faint"].set(id, share);
  }
  return matches;
}

/** The terms of a function's name, its tags and the names of its inputs. */
function signatureTermsOf(tool: Tool): string[] {
  const inputs = Object.keys(Object(schemaOf(tool, "input").properties));
  return [tool.name, ...(tool.tags ?? []), ...inputs].flatMap(simpleWordsOf).map(termOf);
}

/** The functions of the most alike earlier requests. */
function alikeScores(terms: readonly string[], uses: readonly Use[]): Scores {
  const counts: Scores = new Map();
  for (const use of uses) for (const term of use.terms) add(counts, term, 1);
  const weigh = (some: readonly string[]): number =>
    some.reduce((sum, term) => sum + Math.log(1 + uses.length / (counts.get(term) ?? 1)), 0);
  const own = weigh(terms);
  const alike = uses
    .map(({ terms: theirs, functions }) => {
      const shared = weigh(theirs.filter((term) => terms.includes(term)));
      return { functions, likeness: shared && shared / Math.sqrt(own * weigh(theirs)) };
    })
    .filter(({ likeness }) => likeness > 0)
    .sort((a, b) => b.likeness - a.likeness)
    .slice(0, ALIKE_USES);

  const scores: Scores = new Map();
  for (const { functions, likeness } of alike)
    for (const name of functions) raise(scores, name, WEIGHTS.alike * Math.sqrt(likeness));
  return scores;
}

/** The functions that are used often, whatever is asked. */
function frequencyScores(uses: readonly Use[]): Scores {
  const frequencies: Scores = new Map();
  for (const { functions } of uses) for (const name of functions) add(frequencies, name, 1 / uses.length);
  return new Map([...frequencies].map(([name, share]) => [name, WEIGHTS.frequent * Math.sqrt(share)]));
}

/** People name things and functions want ids, so a likely function brings in those that find the ids it requires. */
function* addLookUps(catalogue: Catalogue, scores: Scores): Steps {
  for (const name of bestFirst(scores).slice(0, TRACED)) {
    const tool = catalogue.functions.get(name) as Tool;
    const score = (scores.get(name) ?? 0) * WEIGHTS.lookUp;
    for (const thing of thingsRequiredBy(tool))
      for (const found of lookUpsOf(catalogue.apiOf(name), thing)) raise(scores, found, score);
    yield;
  }
}

const lookUps = new WeakMap<Api, Map<string, string[]>>();

/** The functions that are named after a thing and need no id of it: searches first, then lists, and short names first. */
function lookUpsOf(api: Api, thing: string): string[] {
  const known = cached(lookUps, api, () => new Map<string, string[]>());
  return cached(known, thing, () => {
    const found = [...api.functions].flatMap(([name, tool]) => {
      const terms = nameTermsOf(tool);
      if (!terms.includes(thing)) return [];
      const words = simpleWordsOf(tool.name);
      const isList = words.includes("list") || (words.includes("get") && terms.at(-1) === thing);
      if (!(isSearch(tool) || isList) || thingsRequiredBy(tool).includes(thing)) return [];
      return { name, cost: terms.length - (isSearch(tool) ? 1.5 : 0) };
    });
    return found
      .sort((a, b) => a.cost - b.cost)
      .slice(0, LOOK_UPS_PER_ID)
      .map(({ name }) => name);
  });
}

const requiredThings = new WeakMap<Tool, string[]>();

/** `movie` for a required `movie_id`. A bare `id` is of the last thing in the function's name. */
function thingsRequiredBy(tool: Tool): string[] {
  return cached(requiredThings, tool, () => {
    const { required } = schemaOf(tool, "input");
    const named = nameTermsOf(tool).filter((term) => !ID_WORD.test(term));
    return (Array.isArray(required) ? required : []).flatMap((key) => {
      const words = simpleWordsOf(String(key));
      const last = words.at(-1) ?? "";
      if (ID_WORD.test(last)) return words.length > 1 ? termOf(words.at(-2) as string) : named.slice(-1);
      // Some APIs call an id by the thing's own name, as in `GET /customers/{customer}`.
      return named.includes(termOf(last)) ? termOf(last) : [];
    });
  });
}

const nameTerms = new WeakMap<Tool, string[]>();

/** Without the source's name, which all its functions share. */
function nameTermsOf(tool: Tool): string[] {
  return cached(nameTerms, tool, () => {
    const prefix = `${tool.source?.name}_`;
    const own = tool.name.startsWith(prefix) ? tool.name.slice(prefix.length) : tool.name;
    return simpleWordsOf(own)
      .filter((word) => !isStopWord(word))
      .map(termOf);
  });
}

/** The sources that a request may be about, each with its share of the likeliest one's evidence. */
function likelySources(catalogue: Catalogue, scores: Scores): Map<Api, number> {
  const evidence = new Map<Api, number>();
  const counts = new Map<Api, number>();
  for (const name of bestFirst(scores)) {
    const api = catalogue.apiOf(name);
    // Each further match counts half as much, or a large source would win by its chance matches.
    add(evidence, api, (scores.get(name) ?? 0) / 2 ** (counts.get(api) ?? 0));
    add(counts, api, 1);
  }
  const most = Math.max(...evidence.values());
  const shares = [...evidence].map(([api, amount]) => [api, amount / most] as const);
  return new Map(shares.filter(([, share]) => share >= MIN_SOURCE_SHARE));
}

/**
 * A task mostly stays within a source or two, and needs general functions that it never mentions. So the likely sources
 * bring in their other functions, and matches elsewhere count for less.
 */
function favourSources(catalogue: Catalogue, scores: Scores, sources: ReadonlyMap<Api, number>): void {
  for (const [name, score] of scores)
    scores.set(name, score * (sources.get(catalogue.apiOf(name)) ?? MIN_SOURCE_SHARE));
  for (const [{ functions }, share] of sources) {
    if (functions.size > MAX_NEIGHBOURS) continue;
    for (const [name, tool] of functions) add(scores, name, WEIGHTS.source * share * generalityOf(tool));
  }
}

/** Up to 1. Requests of any kind need searches, and a function with a short name does more than one with a long name. */
function generalityOf(tool: Tool): number {
  if (isSearch(tool)) return 1;
  return (tool.readOnly ? 1 : 0.7) / Math.max(1, subjectsOf(tool).length);
}

function isSearch({ name }: Tool): boolean {
  return simpleWordsOf(name).some((word) => SEARCH_WORD.test(word));
}

/** The distinct terms of a function's name that say what it is about. */
function subjectsOf(tool: Tool): string[] {
  return [...new Set(nameTermsOf(tool))].filter((term) => !ID_WORD.test(term) && !COMMON_VERBS.has(term));
}

function bestFirst(scores: Scores): string[] {
  return [...scores].sort(([a, x], [b, y]) => y - x || (a < b ? -1 : 1)).map(([name]) => name);
}

function add<Key>(scores: Map<Key, number>, key: Key, amount: number): void {
  scores.set(key, (scores.get(key) ?? 0) + amount);
}

function raise(scores: Scores, name: string, score: number): void {
  scores.set(name, Math.max(scores.get(name) ?? 0, score));
}
