import { BoundedMap } from "../../core/bounded-map.ts";
import { createDebugLog } from "../../core/debug.ts";
import { configError } from "../../core/errors.ts";
import type { Tool } from "../../domain/tool.ts";
import type { CodeModeConfig } from "../config.ts";
import { declareFunctions } from "../declarations.ts";
import { chooseDirectTools } from "../direct-tools.ts";
import { codeModePrompt, indexedPrompt } from "../prompt.ts";
import type { Catalogue } from "./catalogue.ts";
import { overviewOf } from "./overview.ts";
import { estimateTokens } from "./tokens.ts";

const DEFAULT_BUDGETS = { maxStubTokens: 6000, maxRequestStubTokens: 2000 };
const MAX_PRESENTATIONS = 16;

/** What the model is told of a catalogue, the same on every request. */
export interface Presentation {
  systemPrompt: string;
  direct: readonly Tool[];
  /** The prompt has an overview in place of the declarations. */
  isIndexed: boolean;
}

const presentations = new WeakMap<Catalogue, Map<string, Presentation>>();

export function presentationOf(catalogue: Catalogue, config: CodeModeConfig): Presentation {
  const budget = budgetOf(config, "maxStubTokens");
  const key = JSON.stringify([config.directTools, budget]);
  const known = presentations.get(catalogue) ?? new BoundedMap<string, Presentation>(MAX_PRESENTATIONS);
  const presentation = known.get(key) ?? present(catalogue, config, budget);
  presentations.set(catalogue, known.set(key, presentation));
  return presentation;
}

export function budgetOf(config: CodeModeConfig, option: keyof typeof DEFAULT_BUDGETS): number {
  const tokens = config[option] ?? DEFAULT_BUDGETS[option];
  if (typeof tokens === "number" && tokens >= 0) return tokens;
  throw configError(`${option} must be a number, 0 or more, not ${String(tokens)}.`);
}

function present(catalogue: Catalogue, config: CodeModeConfig, budget: number): Presentation {
  const direct = chooseDirectTools(config);
  const isDirect = new Set(direct);
  const others = [...catalogue.functions].filter(([, tool]) => !isDirect.has(tool));
  // Thousands of functions need not be declared to see that they would not fit.
  const least = estimateTokens(others.map(([name, tool]) => `${name} ${tool.description}`).join(" "));
  if (least <= budget) {
    const stubs = declareFunctions(catalogue.functions, isDirect, createDebugLog(config.debug));
    if (estimateTokens(stubs) <= budget)
      return { systemPrompt: codeModePrompt(stubs, direct.length > 0), direct, isIndexed: false };
  }
  const overview = overviewOf([...catalogue.apis.values()]);
  return { systemPrompt: indexedPrompt(overview, direct.length > 0), direct, isIndexed: true };
}
