/** Declarations for prompts, one function to a line: `external_getOrder({id}):{id,total:number} // Get an order`. */

import { cached } from "../../core/cached.ts";
import type { Shape } from "../../domain/shape.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Declared } from "../../domain/usage.ts";
import { OBSERVED_MARK } from "../prompt.ts";
import { type Outline, type OutlineOptions, outlineOf } from "../stubs/outline.ts";
import { deprecationOf, isDeprecated, oneLine, purposeOf } from "../stubs/prose.ts";
import { estimateTokens } from "../stubs/tokens.ts";
import { schemaOf } from "./schemas.ts";

/** `whole` is for a small catalogue, and for the error of a bad call. */
type Detail = "line" | "full" | "whole";

const DETAILS: Record<Detail, { input: OutlineOptions; result: OutlineOptions; descriptionChars?: number }> =
  {
    line: {
      input: { tokens: 90, noteTokens: 45, choices: 12, isInput: true },
      result: { tokens: 30, noteTokens: 0, choices: 6 },
    },
    full: {
      input: { tokens: 250, noteTokens: 200, describes: true, choices: 40, isInput: true },
      result: { tokens: 160, noteTokens: 0, choices: 12 },
      descriptionChars: 400,
    },
    whole: {
      input: { tokens: 1500, noteTokens: 1500, describes: true, choices: 200, isInput: true },
      result: { tokens: 1500, noteTokens: 1500, describes: true, choices: 200 },
      descriptionChars: 4000,
    },
  };

/** A declared result with `unknown` in it says nothing useful if it is this short, as `{result:unknown}` is. */
const MAX_VAGUE_TOKENS = 16;

/** The deeper levels of a huge type are seldom read, so its top gets only this share of the room. */
const TOP_SHARE = 0.25;

interface Parts {
  input: Outline;
  result: Outline;
  description: string;
}

const partsByTool = new WeakMap<Tool, Map<Detail, Parts>>();

export interface Line {
  name: string;
  input: string;
  result: string;
  notes: string;
}

/** A comment in an outline, with the name and plain type of the field that it follows, if any. */
const NOTE = /(?:(?<=[{,])(\w+)\??(?::[\w[\]|]+)?)?(\/\*.*?\*\/)/g;
const SAME_NOTE = "/*as above*/";

/** A long result is written once, and so is the note on an input field that several functions share. */
export function writeLines(lines: readonly Line[]): string {
  const firstWith = new Map<string, string>();
  const lastNotes = new Map<string, string>();
  function withoutRepeat(text: string, key: string | undefined, note: string): string {
    if (key === undefined) return text;
    const isRepeat = lastNotes.get(key) === note && note.length > 3 * SAME_NOTE.length;
    lastNotes.set(key, note);
    return isRepeat ? text.slice(0, -note.length) + SAME_NOTE : text;
  }

  const texts = lines.map(({ name, input, result, notes }) => {
    const first = cached(firstWith, result, () => name);
    const reference = `ReturnType<typeof ${first}>`;
    const type = first !== name && result.length > 2 * reference.length ? reference : result;
    const takes = input.replace(NOTE, withoutRepeat);
    return `${name}(${takes})${type === "unknown" ? "" : `:${type}`}${notes && ` // ${notes}`}`;
  });
  return texts.join("\n");
}

export function lineOf(tool: Tool, { name, tier, observed }: Declared): Line {
  if (tier === "result") return { name, input: "…", result: observed ?? "unknown", notes: "" };
  const { input, result, description } = partsOf(tool, tier === "full" ? "full" : "line");
  const notes = [description, observed && OBSERVED_MARK].filter(Boolean).join(" ");
  return { name, input: input.text, result: observed ?? result.text, notes };
}

/** A function with nothing left out, or `undefined` if it is too large for that. A direct tool adds only its result. */
export function wholeLinesOf(name: string, tool: Tool, isDirect: boolean): Line[] | undefined {
  const { input, result, description } = partsOf(tool, "whole");
  if (!result.isWhole || !(isDirect || input.isWhole)) return undefined;
  if (!isDirect) return [{ name, input: input.text, result: result.text, notes: description }];
  const isRenamed = name !== `external_${tool.name}`;
  if (!isRenamed && !tool.outputSchema) return [];
  return [{ name, input: "…", result: result.text, notes: isRenamed ? tool.name : "" }];
}

export function inputLineOf(name: string, tool: Tool): Line {
  const { input, description } = partsOf(tool, "whole");
  return { name, input: input.text, result: "unknown", notes: description };
}

/** An observed shape is all that the model has of that result, so it gets as much room in any tier. */
export function shapeText(shape: Shape): string {
  const { text } = outlineOf(shape, { ...DETAILS.full.result, describes: true });
  // A field that has only been seen empty may hold anything.
  return text.replace(/:null(?=[,}])/g, ":unknown").replaceAll("|undefined", "");
}

/** The top of a result that is too large to declare in `tokens`. */
export function topOfResult(tool: Tool, tokens: number): string | undefined {
  const outline = (budget: number): Outline =>
    outlineOf(schemaOf(tool, "output"), { ...DETAILS.full.result, tokens: budget });
  const { text, isWhole } = outline(tokens);
  // A small type that contains itself is not whole either.
  return isWhole || estimateTokens(text) < tokens / 2 ? undefined : outline(tokens * TOP_SHARE).text;
}

/** Whether only calling a tool shows what it gives. */
export function hasVagueResult(tool: Tool): boolean {
  if (!tool.outputSchema) return true;
  const { text } = partsOf(tool, "line").result;
  return /\bunknown\b|^\{\}$/.test(text) && estimateTokens(text) <= MAX_VAGUE_TOKENS;
}

function partsOf(tool: Tool, detail: Detail): Parts {
  const known = cached(partsByTool, tool, () => new Map<Detail, Parts>());
  return cached(known, detail, () => {
    const { input, result, descriptionChars } = DETAILS[detail];
    const inputSchema = schemaOf(tool, "input");
    const takes = outlineOf(inputSchema, input);
    // A bare `{type: "object"}` is how a tool says that it takes nothing.
    const takesNothing =
      /^\{(\[key:string\]:unknown)?\}$/.test(takes.text) && !inputSchema.additionalProperties;
    return {
      input: takesNothing ? { ...takes, text: "" } : takes,
      result: outlineOf(schemaOf(tool, "output"), result),
      description: describe(String(tool.description ?? ""), descriptionChars),
    };
  });
}

function describe(description: string, maxChars: number | undefined): string {
  if (isDeprecated(description)) return deprecationOf(description);
  return maxChars ? oneLine(description, maxChars) : purposeOf(description);
}
