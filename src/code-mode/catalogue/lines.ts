/** Declarations for prompts, one function to a line: `external_getOrder({id}):{id,total:number} // Get an order`. */

import { cached } from "../../core/cached.ts";
import type { SchemaSide } from "../../domain/schema.ts";
import type { Shape } from "../../domain/shape.ts";
import type { Declared } from "../../domain/thread.ts";
import type { Tool } from "../../domain/tool.ts";
import { describeDirect } from "../direct-tools.ts";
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

/** The deeper levels of a huge result are seldom read, so they are added only until it takes this share of the room. */
const DEEP_SHARE = 0.25;
/** The share of a huge input's room that its notes get. */
const NOTES_SHARE = 0.3;

interface Parts {
  input: Outline;
  result: Outline;
  description: string;
}

const partsByTool = new WeakMap<Tool, Map<Detail, Parts>>();
const vagueResults = new WeakMap<Tool, boolean>();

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
  const notes = describeDirect(name, tool);
  return notes === undefined ? [] : [{ name, input: "…", result: result.text, notes }];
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

/** A line whose result was cut, with as much of that result's top two levels as fits in `tokens`. */
export function withTopLevels(line: Line, tool: Tool, tokens: number): Line {
  if (!line.result.includes("…") || hasVagueResult(tool)) return line;
  const options = { ...DETAILS.full.result, tokens: 0, topTokens: tokens };
  const { text } = outlineOf(schemaOf(tool, "output"), options);
  return text.length > line.result.length ? { ...line, result: text } : line;
}

/** A schema as a TypeScript type of at most about `tokens`, cut by depth. */
export function cutType(tool: Tool, side: SchemaSide, tokens: number): string {
  const options: OutlineOptions =
    side === "input"
      ? { ...DETAILS.full.input, tokens: tokens * (1 - NOTES_SHARE), noteTokens: tokens * NOTES_SHARE }
      : { ...DETAILS.full.result, tokens: tokens * DEEP_SHARE, topTokens: tokens };
  return outlineOf(schemaOf(tool, side), { ...options, isTypeScript: true }).text;
}

/** Whether only calling a tool shows what it gives. */
export function hasVagueResult(tool: Tool): boolean {
  if (!tool.outputSchema) return true;
  return cached(vagueResults, tool, () => {
    const { text } = outlineOf(schemaOf(tool, "output"), DETAILS.line.result);
    return /\bunknown\b|^\{\}$/.test(text) && estimateTokens(text) <= MAX_VAGUE_TOKENS;
  });
}

function partsOf(tool: Tool, detail: Detail): Parts {
  const known = cached(partsByTool, tool, () => new Map<Detail, Parts>());
  return cached(known, detail, () => {
    const { input, result, descriptionChars } = DETAILS[detail];
    let gives: Outline | undefined;
    const inputSchema = schemaOf(tool, "input");
    const takes = outlineOf(inputSchema, input);
    // A bare `{type: "object"}` is how a tool says that it takes nothing.
    const takesNothing =
      /^\{(\[key:string\]:unknown)?\}$/.test(takes.text) && !inputSchema.additionalProperties;
    return {
      input: takesNothing ? { ...takes, text: "" } : takes,
      // The error of a bad call has no use for it.
      get result() {
        gives ??= outlineOf(schemaOf(tool, "output"), result);
        return gives;
      },
      description: describe(String(tool.description ?? ""), descriptionChars),
    };
  });
}

function describe(description: string, maxChars: number | undefined): string {
  if (isDeprecated(description)) return deprecationOf(description);
  return maxChars ? oneLine(description, maxChars) : purposeOf(description);
}
