import { cached } from "../../core/cached.ts";
import { toIdentifier } from "../../core/identifiers.ts";
import { isStopWord } from "../../search/terms.ts";
import { simpleWordsOf } from "../../search/words.ts";
import { summaryOf } from "../stubs/prose.ts";
import { fitsIn, takeWithin } from "../stubs/tokens.ts";
import { type Api, FUNCTION_PREFIX } from "./catalogue.ts";

const MAX_NAMES_TOKENS = 900;
const MAX_TOPICS_TOKENS = 300;
const MAX_DESCRIBED_APIS = 8;
/** Enough to name about 200 sources. */
const MAX_SOURCES_TOKENS = 600;

/** The verbs that any API has, which say nothing of its subject. */
export const VERBS = "get list fetch read retrieve create add post put patch update set delete remove".split(
  " ",
);

const topics = new WeakMap<Api, string[]>();

/** The name of every function, by source, unless they are too many. */
export function namesOf(apis: readonly Api[]): string | undefined {
  const names = apis.map((api) => `${headingOf(api)}: ${operationsOf(api).join(" ")}`).join("\n");
  return fitsIn(names, MAX_NAMES_TOKENS) ? names : undefined;
}

/** What a model is told of functions that are too many to declare: their names if those fit, or else their topics. */
export function overviewOf(apis: readonly Api[]): string {
  const names = namesOf(apis);
  if (names !== undefined) return names;

  const largest = apis.toSorted((a, b) => b.functions.size - a.functions.size);
  const described = largest.slice(0, MAX_DESCRIBED_APIS);
  const lines = described.map((api) => {
    const words = [...headingOf(api).split(" "), "on:", ...cached(topics, api, () => topicsOf(api))];
    return takeWithin(words, MAX_TOPICS_TOKENS / described.length).join(" ");
  });
  const others = largest.slice(MAX_DESCRIBED_APIS).map(({ name }) => name);
  if (others.length > 0)
    lines.push(`${others.length} more sources: ${takeWithin(others, MAX_SOURCES_TOKENS).join(" ")}`);
  return lines.join("\n");
}

function headingOf(api: Api): string {
  const about = [api.functions.size, summaryOf(api.description)].filter(Boolean).join(", ");
  return `${prefixOf(api)}* (${about})`;
}

function prefixOf({ name, functions }: Api): string {
  const prefix = toIdentifier(`${FUNCTION_PREFIX}${name}_`);
  return [...functions.keys()].every((other) => other.startsWith(prefix)) ? prefix : FUNCTION_PREFIX;
}

function operationsOf(api: Api): string[] {
  const { length } = prefixOf(api);
  return [...api.functions.keys()].map((name) => name.slice(length));
}

/** The words of its functions' names and tags, the most used first. */
function topicsOf(api: Api): string[] {
  const tags = [...api.functions.values()].flatMap((tool) => tool.tags ?? []);
  const counts = new Map<string, number>();
  for (const word of [...operationsOf(api), ...tags].flatMap(simpleWordsOf)) {
    const isTopic = /^\p{L}{2,20}$/u.test(word) && !isStopWord(word) && !VERBS.includes(word);
    if (isTopic) counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  return [...counts].sort(([, a], [, b]) => b - a).map(([word]) => word);
}
