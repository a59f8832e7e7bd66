import { BoundedMap } from "../../core/bounded-map.ts";
import { cached } from "../../core/cached.ts";
import { createDebugLog } from "../../core/debug.ts";
import { configError } from "../../core/errors.ts";
import { DEFAULT_LIMITS } from "../../core/limits.ts";
import type { Tool } from "../../domain/tool.ts";
import type { CodeModeConfig } from "../config.ts";
import { listsNote } from "../content-blocks.ts";
import { declareFunctions } from "../declarations.ts";
import { chooseDirectTools } from "../direct-tools.ts";
import { type Functions, fixedPrompt } from "../prompt.ts";
import { sourceNotes } from "../source-notes.ts";
import { isTooLong } from "../stubs/size.ts";
import { fitsIn } from "../stubs/tokens.ts";
import type { Catalogue } from "./catalogue.ts";
import { hasVagueResult, type Line, wholeLinesOf, writeLines } from "./lines.ts";
import { namesOf, overviewOf } from "./overview.ts";
import { schemaOf } from "./schemas.ts";

const DEFAULT_BUDGETS = { maxStubTokens: 6000, maxRequestStubTokens: 2000 };
/** Up to this, declaring everything in the prompt that threads share is cheaper than choosing and looking up. */
const SMALL_CATALOGUE_TOKENS = 1800;
/** A thread soon needs most of so few functions, so their descriptions may be longer. */
const FEW_FUNCTIONS = { count: 20, tokens: 4000 };
/** A request gets about half of what a line for every function would cost, within these bounds. */
const REQUEST_TOKENS = { perFunction: 36, least: 600 };
/** Real declarations have about half as many. */
const MOST_CHARS_PER_TOKEN = 8;
/** How often the lines so far are measured, so that those which cannot fit are not all written. */
const LINES_PER_CHECK = 8;
const MAX_PRESENTATIONS = 16;

/** What the model is told of a catalogue, the same on every request. */
export interface Presentation {
  systemPrompt: string;
  direct: readonly Tool[];
  /** The prompt has an overview in place of the declarations. */
  isIndexed: boolean;
  /** No function is missing from the prompt altogether. */
  namesAll: boolean;
  /** The declared functions whose results only a call can show. */
  vague: readonly string[];
  /** The budgets of the per-request prompt: for one request, and for all the requests of a thread. */
  requestTokens: number;
  threadTokens: number;
}

const presentations = new WeakMap<Catalogue, Map<string, Presentation>>();

/** With `knowsRequest`, a per-request prompt will follow, so the fixed one can say less. */
export function presentationOf(
  catalogue: Catalogue,
  config: CodeModeConfig,
  knowsRequest = false,
): Presentation {
  const budgets = [givenBudget(config, "maxStubTokens"), givenBudget(config, "maxRequestStubTokens")];
  const key = JSON.stringify([config.directTools, config.maxCalls, budgets.map(String), knowsRequest]);
  const known = cached(
    presentations,
    catalogue,
    () => new BoundedMap<string, Presentation>(MAX_PRESENTATIONS),
  );
  return cached(known, key, () => present(catalogue, config, knowsRequest));
}

function givenBudget(config: CodeModeConfig, option: keyof typeof DEFAULT_BUDGETS): number | undefined {
  const tokens = config[option] ?? undefined;
  if (tokens === undefined || (typeof tokens === "number" && tokens >= 0)) return tokens;
  throw configError(`${option} must be a number, 0 or more, not ${String(tokens)}.`);
}

function present(catalogue: Catalogue, config: CodeModeConfig, knowsRequest: boolean): Presentation {
  const { maxStubTokens, maxRequestStubTokens } = config;
  const direct = chooseDirectTools(config);
  const isTiered = knowsRequest && maxStubTokens == null && maxRequestStubTokens == null;
  const declared = isTiered
    ? asLines(catalogue, new Set(direct))
    : asTypeScript(catalogue, new Set(direct), config);
  const functions = declared ?? { form: "overview", text: overviewOf([...catalogue.apis.values()]) };
  const share = Math.max(REQUEST_TOKENS.least, catalogue.functions.size * REQUEST_TOKENS.perFunction);
  const requestTokens = maxRequestStubTokens ?? Math.min(share, DEFAULT_BUDGETS.maxRequestStubTokens);
  const vague =
    declared && knowsRequest ? [...catalogue.functions].filter(([, tool]) => hasVagueResult(tool)) : [];
  const prompt = fixedPrompt(functions, direct.length > 0, config.maxCalls ?? DEFAULT_LIMITS.maxCalls);
  // A declaration in TypeScript says this itself, but a direct tool has none.
  const note = listsNote(functions.form === "typescript" ? direct : catalogue.functions.values());
  return {
    systemPrompt: [prompt, note, ...sourceNotes(catalogue.functions.values())].filter(Boolean).join("\n"),
    direct,
    isIndexed: !declared,
    namesAll: declared !== undefined || namesOf([...catalogue.apis.values()]) !== undefined,
    vague: vague.map(([name]) => name).sort(),
    requestTokens,
    threadTokens: maxRequestStubTokens ?? 2 * DEFAULT_BUDGETS.maxRequestStubTokens,
  };
}

function asLines(catalogue: Catalogue, direct: ReadonlySet<Tool>): Functions | undefined {
  const room =
    catalogue.functions.size <= FEW_FUNCTIONS.count ? FEW_FUNCTIONS.tokens : SMALL_CATALOGUE_TOKENS;
  if (!mayFit(catalogue, direct, room)) return undefined;
  const lines: Line[] = [];
  for (const [name, tool] of [...catalogue.apis.values()].flatMap(({ functions }) => [...functions])) {
    const own = wholeLinesOf(name, tool, direct.has(tool));
    if (!own) return undefined;
    lines.push(...own);
    if (lines.length % LINES_PER_CHECK === 0 && !fitsIn(writeLines(lines), room)) return undefined;
  }
  const text = writeLines(lines);
  return fitsIn(text, room) ? { form: "lines", text } : undefined;
}

function asTypeScript(
  catalogue: Catalogue,
  direct: ReadonlySet<Tool>,
  config: CodeModeConfig,
): Functions | undefined {
  const budget = config.maxStubTokens ?? DEFAULT_BUDGETS.maxStubTokens;
  if (!mayFit(catalogue, direct, budget)) return undefined;
  const schemas = [...catalogue.functions.values()].flatMap((tool) => [
    direct.has(tool) ? {} : schemaOf(tool, "input"),
    schemaOf(tool, "output"),
  ]);
  if (isTooLong(schemas, budget * MOST_CHARS_PER_TOKEN, true)) return undefined;
  const text = declareFunctions(catalogue.functions, direct, createDebugLog(config.debug));
  return fitsIn(text, budget) ? { form: "typescript", text } : undefined;
}

/** Thousands of functions need not be declared to see that they would not fit. */
function mayFit({ functions }: Catalogue, direct: ReadonlySet<Tool>, tokens: number): boolean {
  const others = [...functions].filter(([, tool]) => !direct.has(tool));
  return fitsIn(others.map(([name, tool]) => `${name} ${tool.description}`).join(" "), tokens);
}
