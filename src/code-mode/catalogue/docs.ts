import * as z from "zod";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import { parseOrThrow } from "../../core/parse.ts";
import { preview } from "../../core/preview.ts";
import { LISTS_VARY, listsVary } from "../../domain/content-blocks.ts";
import type { CallRecord, Journal } from "../../domain/journal.ts";
import { type Shape, withOpenMaps } from "../../domain/shape.ts";
import type { Declared } from "../../domain/thread.ts";
import type { ServerTool, Tool, ToolContext } from "../../domain/tool.ts";
import { pace, runInSlices } from "../../search/steps.ts";
import { listsNote } from "../content-blocks.ts";
import { stubSourceOf } from "../declarations.ts";
import { NOTATION, OBSERVED } from "../prompt.ts";
import { sourceNotes } from "../source-notes.ts";
import { estimateTokens } from "../stubs/tokens.ts";
import type { Catalogue } from "./catalogue.ts";
import {
  hasVagueResult,
  inputLineOf,
  type Line,
  lineOf,
  shapeText,
  withTopLevels,
  writeLines,
} from "./lines.ts";
import type { ShapeStore } from "./observed.ts";
import { CHARS_PER_TOKEN, declareAs, declareWithin, type Entry, UNCUT } from "./typescript.ts";

const MAX_HITS = 20;
/** How many of the best functions are declared in full, and the share of the budget that this may add to their lines. */
const IN_FULL = { count: 3, share: 0.2 };
/** For the top two levels of a match's result. The smaller holds the fields of one large record, alone or in a page. */
const TOP_TOKENS = { best: 2000, others: 400 };
const MAX_SHAPE_TOKENS = 500;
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

  /** The room that the declarations leave goes to the top levels of results. */
  async search(query: string, limit: number, tokens: number): Promise<string> {
    const names = (await this.#catalogue.search(query, Math.min(limit, MAX_HITS))).map(({ id }) => id);
    const declared = await this.inTiers(names, tokens, MAX_HITS);
    const lines = await this.#linesOf(declared);
    for (const [index, line] of lines.entries()) {
      await pace();
      const left = tokens - estimateTokens(textOf(lines, declared));
      const share = Math.min(left, index === 0 ? TOP_TOKENS.best : TOP_TOKENS.others);
      lines[index] = withTopLevels(line, this.#toolOf(line.name), share);
    }
    const note = listsNote(names.map((name) => this.#toolOf(name)));
    return names.length > 0 ? [textOf(lines, declared), NOTATION, note].filter(Boolean).join("\n") : "";
  }

  /** Of functions given best first, the first few in full, and a line for as many as fit, and the names of the next `named`. */
  async inTiers(ranked: readonly string[], tokens: number, named: number): Promise<Declared[]> {
    const lines = await this.within(
      ranked.map((name) => ({ name, tier: "line" })),
      tokens,
    );
    const shapes = await this.#shapesOf(lines.map(({ name }) => name));
    const declared = lines.map(({ name }): Declared => {
      const shape = shapes.get(name);
      return { name, tier: "line", observed: shape && shapeText(shape) };
    });
    let extra = tokens * IN_FULL.share;
    for (const line of declared.slice(0, IN_FULL.count)) {
      const cost = (await this.#costOf({ ...line, tier: "full" })) - (await this.#costOf(line));
      if (cost > extra) continue;
      extra -= cost;
      line.tier = "full";
    }
    const fitting = await this.within(declared, tokens);
    const next = ranked.slice(fitting.length, fitting.length + named);
    return [...fitting, ...next.map((name): Declared => ({ name, tier: "name" }))];
  }

  /** The observed results of those of the functions that have one. */
  async results(names: readonly string[]): Promise<Declared[]> {
    const shapes = await this.#shapesOf(names);
    return [...shapes].map(([name, shape]) => ({ name, tier: "result", observed: shapeText(shape) }));
  }

  /** The first of the declarations, as many as fit. */
  async within(declared: readonly Declared[], tokens: number): Promise<Declared[]> {
    let room = tokens;
    for (const [index, one] of declared.entries()) {
      room -= await this.#costOf(one);
      if (room < 0) return declared.slice(0, index);
    }
    return [...declared];
  }

  async write(declared: readonly Declared[]): Promise<string> {
    return textOf(await this.#linesOf(declared), declared);
  }

  /** Declares functions in TypeScript with nothing left out, if that fits in `maxChars`. */
  async readWhole(names: readonly string[], maxChars: number): Promise<string | undefined> {
    const text = await runInSlices(declareAs(UNCUT, await this.#entriesOf(names), maxChars, this.#log));
    return text !== undefined && text.length <= maxChars ? text : undefined;
  }

  /** Declares functions in TypeScript, cut to fit `maxChars`. */
  async read(asked: readonly string[], maxChars: number): Promise<string> {
    const names = [...new Set(asked.flatMap((name) => this.#catalogue.resolve(name) ?? []))];
    const unknown = asked.filter((name) => !this.#catalogue.resolve(name));
    const misses = await Promise.all(unknown.map((name) => this.#miss(name)));
    if (names.length === 0) throw new SkillwrightError("FunctionNotFound", misses.join("\n"));

    // An MCP host may never show the model the prompt that has the sources' notes.
    const lines = [...misses, ...sourceNotes(names.map((name) => this.#toolOf(name)))];
    const notes = lines.map((line) => `// ${line}\n`).join("");
    const steps = declareWithin(
      await this.#entriesOf(names),
      Math.max(1, maxChars - notes.length),
      this.#log,
    );
    return preview(notes + (await runInSlices(steps)), maxChars);
  }

  /** What a script guessed wrong: the input of a function that refused it, caught or not, or the shapes of results. */
  async explainFailure({ calls, outcome }: Journal): Promise<string> {
    const namesIn = (some: readonly CallRecord[]): string[] =>
      [...new Set(some.map(({ name }) => name))].filter((name) => this.#catalogue.functions.has(name));
    const refused = namesIn(calls.filter(hadBadInput)).slice(0, MAX_BAD_CALLS);
    const inputs: string[] = [];
    for (const name of refused) {
      await pace();
      inputs.push(writeLines([inputLineOf(name, this.#toolOf(name))]));
    }
    // A TypeError usually means that the script guessed the shape of a result.
    const seen = outcome?.error?.name === "TypeError" ? await this.results(namesIn(calls)) : [];
    const results = await this.write(await this.within(seen, MAX_SHAPE_TOKENS));
    const lines = [...inputs, ...(results ? [OBSERVED, results] : [])];
    return lines.length > 0 ? [...lines, NOTATION].join("\n") : "";
  }

  async #costOf(one: Declared): Promise<number> {
    return estimateTokens(await this.write([one]));
  }

  /** A function's first line takes a few milliseconds to write if its schemas are large, so the event loop gets turns. */
  async #linesOf(declared: readonly Declared[]): Promise<Line[]> {
    const lines: Line[] = [];
    for (const one of declared.filter(({ tier }) => tier !== "name")) {
      await pace();
      lines.push(lineOf(this.#toolOf(one.name), one));
    }
    return lines;
  }

  async #entriesOf(names: readonly string[]): Promise<Entry[]> {
    const shapes = await this.#shapesOf(names);
    return names.map((name) => {
      const tool = this.#toolOf(name);
      const source = stubSourceOf(name, tool, this.#log);
      const shape = shapes.get(name);
      const observed = "Observed in an earlier result, not guaranteed";
      const description = listsVary(tool) ? `${observed}. ${LISTS_VARY}` : observed;
      return { tool, source: shape ? { ...source, outputSchema: { ...shape, description } } : source };
    });
  }

  /** Declarations are of use without shapes, so a database that fails is only reported. */
  async #shapesOf(names: readonly string[]): Promise<Map<string, Shape>> {
    const vague: string[] = [];
    for (const name of names) {
      await pace();
      if (hasVagueResult(this.#toolOf(name))) vague.push(name);
    }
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

  async #miss(name: string): Promise<string> {
    const hits = (await this.#catalogue.search(name, 3)).map(({ id }) => id);
    const advice = hits.length > 0 ? `Did you mean ${hits.join(" or ")}?` : "Try search_docs.";
    return `There is no function ${JSON.stringify(preview(name, 80))}. ${advice}`;
  }
}

function textOf(lines: readonly Line[], declared: readonly Declared[]): string {
  const names = declared.flatMap(({ name, tier }) => (tier === "name" ? name : [])).join(", ");
  return [writeLines(lines), names && `// Also: ${names}`].filter(Boolean).join("\n");
}

/** The gate refused the input, or the API behind the tool did. */
function hadBadInput({ answer }: CallRecord): boolean {
  const error = answer?.error;
  return error?.name === "InvalidInputError" || [400, 422].includes(Object(error?.details).status);
}

const SEARCH_TOKENS = 4000;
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
        const found = await docsFor(context).search(
          query,
          limit,
          Math.min(SEARCH_TOKENS, maxResultChars / CHARS_PER_TOKEN),
        );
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
