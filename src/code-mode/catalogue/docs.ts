import * as z from "zod";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError } from "../../core/errors.ts";
import { shortHash } from "../../core/identifiers.ts";
import type { Limits } from "../../core/limits.ts";
import { parseOrThrow } from "../../core/parse.ts";
import { preview } from "../../core/preview.ts";
import { LISTS_VARY, listsVary } from "../../domain/content-blocks.ts";
import type { CallRecord, Journal } from "../../domain/journal.ts";
import { type Shape, withOpenMaps } from "../../domain/shape.ts";
import type { ServerTool, Tool, ToolContext } from "../../domain/tool.ts";
import type { Declared } from "../../domain/usage.ts";
import { listsNote } from "../content-blocks.ts";
import { declare, stubSourceOf } from "../declarations.ts";
import { NOTATION, OBSERVED } from "../prompt.ts";
import type { StubSource } from "../stubs/index.ts";
import { estimateTokens, takeWithin } from "../stubs/tokens.ts";
import type { Catalogue } from "./catalogue.ts";
import { hasVagueResult, inputLineOf, lineOf, shapeText, topOfResult, writeLines } from "./lines.ts";
import type { ShapeStore } from "./observed.ts";

const MAX_HITS = 20;
/** How many of the best functions are declared in full, and the share of the budget that this may add to their lines. */
const IN_FULL = { count: 3, share: 0.2 };
const MAX_SHAPE_TOKENS = 500;
const SEE_BELOW = { description: "See below" };
const CHARS_PER_TOKEN = 5;
const MAX_BAD_CALLS = 2;

/** A catalogue's declarations as one tenant sees them. */
export class Docs {
  readonly #catalogue: Catalogue;
  readonly #store: ShapeStore;
  readonly #log: DebugLog;

  constructor(catalogue: Catalogue, store: ShapeStore, log: DebugLog) {
    this.#catalogue = catalogue;
    this.#store = store;
    this.#log = log;
  }

  async search(query: string, limit: number, tokens: number): Promise<string> {
    const names = this.#catalogue.search(query, Math.min(limit, MAX_HITS)).map(({ id }) => id);
    const text = this.write(await this.inTiers(names, tokens, MAX_HITS));
    const note = listsNote(names.map((name) => this.#toolOf(name)));
    return text && [text, NOTATION, note].filter(Boolean).join("\n");
  }

  /** Of functions given best first, the first few in full, and a line for as many as fit, and the names of the next `named`. */
  async inTiers(ranked: readonly string[], tokens: number, named: number): Promise<Declared[]> {
    const names = takeWithin(ranked, tokens, (name) => this.write([{ name, tier: "line" }]));
    const shapes = await this.#shapesOf(names);
    let extra = tokens * IN_FULL.share;
    const declared = names.map((name, rank): Declared => {
      const shape = shapes.get(name);
      const line: Declared = { name, tier: "line", observed: shape && shapeText(shape) };
      if (rank >= IN_FULL.count) return line;
      const full: Declared = { ...line, tier: "full" };
      const cost = estimateTokens(this.write([full])) - estimateTokens(this.write([line]));
      if (cost > extra) return line;
      extra -= cost;
      return full;
    });
    const fitting = this.within(declared, tokens);
    const next = ranked.slice(fitting.length, fitting.length + named);
    return [...fitting, ...next.map((name): Declared => ({ name, tier: "name" }))];
  }

  /** The observed results of those of the functions that have one. */
  async results(names: readonly string[]): Promise<Declared[]> {
    const shapes = await this.#shapesOf(names);
    return [...shapes].map(([name, shape]) => ({ name, tier: "result", observed: shapeText(shape) }));
  }

  /** The first of the declarations, as many as fit. */
  within(declared: readonly Declared[], tokens: number): Declared[] {
    return takeWithin(declared, tokens, (one) => this.write([one]));
  }

  write(declared: readonly Declared[]): string {
    const lines = declared.flatMap((one) => (one.tier === "name" ? [] : lineOf(this.#toolOf(one.name), one)));
    const names = declared.flatMap(({ name, tier }) => (tier === "name" ? name : [])).join(", ");
    return [writeLines(lines), names && `// Also: ${names}`].filter(Boolean).join("\n");
  }

  async asTypeScript(names: readonly string[]): Promise<string> {
    return this.#declare(await this.#sourcesOf(names));
  }

  /** Declares functions in TypeScript. To fit `maxChars`, it gives only the top of large results, and then no descriptions. */
  async read(asked: readonly string[], maxChars: number): Promise<string> {
    const names = [...new Set(asked.flatMap((name) => this.#catalogue.resolve(name) ?? []))];
    const misses = asked.filter((name) => !this.#catalogue.resolve(name)).map((name) => this.#miss(name));
    if (names.length === 0) throw new SkillwrightError("FunctionNotFound", misses.join("\n"));

    const notes = misses.map((miss) => `// ${miss}\n`).join("");
    const sources = await this.#sourcesOf(names);
    const declareWithin = (tokens: number, includeDescriptions: boolean): string => {
      const tops = names.map((name) => topOfResult(this.#toolOf(name), tokens / names.length));
      const typed = sources.map((source, index) =>
        tops[index] ? { ...source, outputSchema: SEE_BELOW } : source,
      );
      const results = names.flatMap((name, index) => (tops[index] ? `// ${name}(…):${tops[index]}` : []));
      const notation = results.length > 0 ? [`// ${NOTATION}`] : [];
      return [this.#declare(typed, includeDescriptions), ...results, ...notation].join("\n");
    };
    const tokens = maxChars / CHARS_PER_TOKEN;
    let text = notes + declareWithin(tokens, true);
    if (text.length > maxChars) text = notes + declareWithin(tokens / 3, true);
    if (text.length > maxChars)
      text = `${notes}// Descriptions are left out.\n${declareWithin(tokens / 3, false)}`;
    return preview(text, maxChars);
  }

  /** What a script guessed wrong: the input of a function that refused it, caught or not, or the shapes of results. */
  async explainFailure({ calls, outcome }: Journal): Promise<string> {
    const namesIn = (some: readonly CallRecord[]): string[] =>
      [...new Set(some.map(({ name }) => name))].filter((name) => this.#catalogue.functions.has(name));
    const refused = namesIn(calls.filter(hadBadInput)).slice(0, MAX_BAD_CALLS);
    const inputs = refused.map((name) => writeLines([inputLineOf(name, this.#toolOf(name))]));
    // A TypeError usually means that the script guessed the shape of a result.
    const seen = outcome?.error?.name === "TypeError" ? await this.results(namesIn(calls)) : [];
    const results = this.write(this.within(seen, MAX_SHAPE_TOKENS));
    const lines = [...inputs, ...(results ? [OBSERVED, results] : [])];
    return lines.length > 0 ? [...lines, NOTATION].join("\n") : "";
  }

  /** A conversation may hold many of these texts, so each has type names of its own. */
  #declare(sources: readonly StubSource[], includeDescriptions = true): string {
    const typeSuffix = `_${shortHash(sources.map(({ name }) => name).join()).slice(0, 3)}`;
    return declare(sources, this.#log, { includeDescriptions, typeSuffix });
  }

  async #sourcesOf(names: readonly string[]): Promise<StubSource[]> {
    const shapes = await this.#shapesOf(names);
    return names.map((name) => {
      const source = stubSourceOf(name, this.#toolOf(name), this.#log);
      const shape = shapes.get(name);
      const observed = "Observed in an earlier result, not guaranteed";
      const description = listsVary(this.#toolOf(name)) ? `${observed}. ${LISTS_VARY}` : observed;
      return shape ? { ...source, outputSchema: { ...shape, description } } : source;
    });
  }

  /** Declarations are of use without shapes, so a database that fails is only reported. */
  async #shapesOf(names: readonly string[]): Promise<Map<string, Shape>> {
    const vague = names.filter((name) => hasVagueResult(this.#toolOf(name)));
    try {
      const shapes = vague.length > 0 ? await this.#store.shapes(vague) : [];
      return new Map([...shapes].map(([name, shape]) => [name, withOpenMaps(shape)]));
    } catch (error) {
      this.#log("errors", "The shapes of results could not be read.", { error });
      return new Map();
    }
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

/** The gate refused the input, or the API behind the tool did. */
function hadBadInput({ answer }: CallRecord): boolean {
  const error = answer?.error;
  return error?.name === "InvalidInputError" || [400, 422].includes(Object(error?.details).status);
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
        const found = await docsFor(context).search(query, limit, SEARCH_TOKENS);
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
