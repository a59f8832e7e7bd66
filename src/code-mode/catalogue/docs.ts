import * as z from "zod";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError } from "../../core/errors.ts";
import { shortHash } from "../../core/identifiers.ts";
import { isObject } from "../../core/json.ts";
import type { Limits } from "../../core/limits.ts";
import { parseOrThrow } from "../../core/parse.ts";
import { preview } from "../../core/preview.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import type { ServerTool, Tool, ToolContext } from "../../domain/tool.ts";
import { declare, stubSourceOf } from "../declarations.ts";
import type { StubSource } from "../stubs/index.ts";
import type { Catalogue } from "./catalogue.ts";
import { observedShape } from "./observed.ts";
import { estimateTokens } from "./tokens.ts";

/** Of the hits for a request, those that score less than this share of the best are seldom the ones needed. */
const MIN_SCORE_SHARE = 0.3;
const MAX_HITS = 20;
const MAX_NAMED_ONLY = 5;
/** A result's type may take this share of the room that is left, so that one huge type does not crowd out the rest. */
const RESULT_SHARE = 1 / 3;

const LONG_RESULT = { description: "See get_function_docs" };

/** Cached token counts: of a function's input, keyed by its tool, and of a result, keyed by its schema. */
const costs = new WeakMap<object, number>();

/** A catalogue's declarations as one tenant sees them. */
export class Docs {
  readonly #catalogue: Catalogue;
  readonly #tenant: string;
  readonly #log: DebugLog;

  constructor(catalogue: Catalogue, tenant: string, log: DebugLog) {
    this.#catalogue = catalogue;
    this.#tenant = tenant;
    this.#log = log;
  }

  search(query: string, limit: number, tokens: number): string {
    const names = this.#catalogue.search(query, Math.min(limit, MAX_HITS)).map(({ id }) => id);
    return this.#declareWithin(names, tokens);
  }

  /**
   * Declares the functions that match recent user messages, given newest first. Each message gets half as many as the one
   * after it. Older ones count because the newest may be a mere reply, whose chance matches must not take all the room.
   */
  forRequests(requests: readonly string[], tokens: number, except: readonly Tool[]): string {
    if (tokens === 0) return "";
    const found = requests.flatMap((request, age) => {
      const hits = this.#catalogue.search(request, MAX_HITS);
      const good = hits.filter(({ score }) => score >= (hits[0]?.score ?? 0) * MIN_SCORE_SHARE);
      return good.map(({ id }, rank) => ({ id, place: (rank + 1) * 2 ** age }));
    });
    const ranked = new Set(found.sort((a, b) => a.place - b.place).map(({ id }) => id));
    const names = [...ranked].filter((name) => !except.includes(this.#toolOf(name)));
    return this.#declareWithin(names, tokens);
  }

  inFull(names: readonly string[]): string {
    return this.#declare(names.map((name) => this.#sourceOf(name)));
  }

  /** Declares the named functions. To fit `maxChars`, it leaves out descriptions or, failing that, result types. */
  read(asked: readonly string[], maxChars: number): string {
    const names = [...new Set(asked.flatMap((name) => this.#catalogue.resolve(name) ?? []))];
    const misses = asked.filter((name) => !this.#catalogue.resolve(name)).map((name) => this.#miss(name));
    if (names.length === 0) throw new SkillwrightError("FunctionNotFound", misses.join("\n"));

    const notes = misses.map((miss) => `// ${miss}\n`).join("");
    const sources = names.map((name) => this.#sourceOf(name));
    const inputs = sources.map((source) => ({ ...source, outputSchema: undefined }));
    let text = notes + this.#declare(sources);
    if (text.length > maxChars)
      text = `${notes}// Descriptions are left out.\n${this.#declare(sources, false)}`;
    if (text.length > maxChars) text = `${notes}// Result types are left out.\n${this.#declare(inputs)}`;
    return preview(text, maxChars);
  }

  /** Declares the observed result shapes of these functions, or nothing if they do not fit in `tokens`. */
  observed(names: readonly string[], tokens: number): string {
    const seen = [...new Set(names)].filter(
      (name) => this.#catalogue.functions.has(name) && observedShape(this.#toolOf(name), this.#tenant),
    );
    const sources = seen.map((name) => ({ ...this.#sourceOf(name), description: "", inputSchema: {} }));
    const text = this.#declare(sources);
    return estimateTokens(text) <= tokens ? text : "";
  }

  /** Declares as many functions as fit, in order, and only names the next few. */
  #declareWithin(names: readonly string[], tokens: number): string {
    const sources: StubSource[] = [];
    const namedOnly: string[] = [];
    let room = tokens;
    for (const name of names.slice(0, MAX_HITS)) {
      const source = this.#sourceOf(name);
      const input = this.#cost(this.#toolOf(name), { ...source, outputSchema: undefined });
      const isLong = this.#resultCost(source.outputSchema) > (room - input) * RESULT_SHARE;
      const shown = source.outputSchema && (isLong ? LONG_RESULT : source.outputSchema);
      const cost = input + this.#resultCost(shown);
      if (cost > room) namedOnly.push(name);
      else {
        sources.push({ ...source, outputSchema: shown });
        room -= cost;
      }
    }
    const others = namedOnly.length > 0 && `// Also: ${namedOnly.slice(0, MAX_NAMED_ONLY).join(", ")}`;
    return [this.#declare(sources), others].filter(Boolean).join("\n");
  }

  #resultCost(outputSchema: JSONSchema | undefined): number {
    if (!isObject(outputSchema)) return 0;
    return this.#cost(outputSchema, { name: "f", description: "", inputSchema: {}, outputSchema });
  }

  #cost(key: object, source: StubSource): number {
    const cost = costs.get(key) ?? estimateTokens(this.#declare([source]));
    costs.set(key, cost);
    return cost;
  }

  /** A conversation may hold many of these texts, so each has type names of its own. */
  #declare(sources: readonly StubSource[], includeDescriptions = true): string {
    const typeSuffix = `_${shortHash(sources.map(({ name }) => name).join()).slice(0, 3)}`;
    return declare(sources, this.#log, { includeDescriptions, typeSuffix });
  }

  #sourceOf(name: string): StubSource {
    const tool = this.#toolOf(name);
    const source = stubSourceOf(name, tool, this.#log);
    return { ...source, outputSchema: source.outputSchema ?? observedShape(tool, this.#tenant) };
  }

  #toolOf(name: string): Tool {
    return this.#catalogue.functions.get(name) as Tool;
  }

  #miss(name: string): string {
    const hits = this.#catalogue.search(name, 3).map(({ id }) => id);
    const advice = hits.length > 0 ? `Did you mean ${hits.join(" or ")}?` : "Try search_docs.";
    return `There is no function ${JSON.stringify(preview(name, 80))}. ${advice}`;
  }
}

const SEARCH_TOKENS = 3000;
const MAX_NAMES = 20;

/** Scripts often pass the query as a bare string. */
const searchInput = z.preprocess(
  (given) => (typeof given === "string" ? { query: given } : given),
  z.object({ query: z.string(), limit: z.number().min(1).optional() }),
);

/** Also accepts `{name}`, a bare name and a bare list. */
const readInput = z.preprocess(
  (given) => ({ names: [Object(given).names ?? Object(given).name ?? given].flat() }),
  z.object({ names: z.array(z.string()).min(1).max(MAX_NAMES) }),
);

/** `search_docs` and `get_function_docs`. Both give declarations as text. */
export function docsTools(
  docsFor: (context?: Partial<ToolContext>) => Docs,
  { maxResultChars }: Limits,
): ServerTool<unknown, string>[] {
  return [
    {
      name: "search_docs",
      description: "Find functions by keywords, and get their declarations.",
      inputSchema: searchInput,
      readOnly: true,
      async execute(given, context) {
        const { query, limit = 5 } = parseOrThrow(searchInput, given, "InvalidInputError");
        const found = docsFor(context).search(query, limit, SEARCH_TOKENS);
        return preview(found || "No function matches. Try other words.", maxResultChars);
      },
    },
    {
      name: "get_function_docs",
      description: "Get the declarations of functions by name.",
      inputSchema: readInput,
      readOnly: true,
      async execute(given, context) {
        const { names } = parseOrThrow(readInput, given, "InvalidInputError");
        return docsFor(context).read(names, maxResultChars);
      },
    },
  ];
}
