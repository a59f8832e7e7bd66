/** Declares functions in TypeScript within a number of characters, however large their schemas are. */

import type { DebugLog } from "../../core/debug.ts";
import { shortHash } from "../../core/identifiers.ts";
import type { SchemaSide } from "../../domain/schema.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Steps } from "../../search/steps.ts";
import { declare } from "../declarations.ts";
import type { StubSource } from "../stubs/index.ts";
import { isTooLong } from "../stubs/size.ts";
import { cutType, hasVagueResult } from "./lines.ts";

export const CHARS_PER_TOKEN = 5;

/** A function to declare. Its source may have an observed shape in place of the tool's own result. */
export interface Entry {
  tool: Tool;
  source: StubSource;
}

/** One way to declare. A side that needs more than its share of a function's room is cut to that share. */
interface Form {
  includeDescriptions: boolean;
  shares: Partial<Record<SchemaSide, number>>;
}

export const UNCUT: Form = { includeDescriptions: true, shares: {} };

/** The fullest first. Inputs are cut last, since a model cannot see them by making a call. */
const FORMS: readonly Form[] = [
  { includeDescriptions: true, shares: { output: 0.9 } },
  { includeDescriptions: true, shares: { output: 0.3 } },
  { includeDescriptions: false, shares: { output: 0.3 } },
  { includeDescriptions: false, shares: { input: 0.55, output: 0.3 } },
  { includeDescriptions: false, shares: { input: 0.25, output: 0.15 } },
];

/** The first form that fits, or else the last, which is then too long. */
export function* declareWithin(entries: readonly Entry[], maxChars: number, log: DebugLog): Steps<string> {
  let text = "";
  for (const form of FORMS) {
    text = (yield* declareAs(form, entries, maxChars, log)) ?? "";
    if (text && text.length <= maxChars) break;
  }
  return text;
}

/** Gives nothing if it is plain beforehand that the text would be too long. */
export function* declareAs(
  form: Form,
  entries: readonly Entry[],
  maxChars: number,
  log: DebugLog,
): Steps<string | undefined> {
  const { includeDescriptions } = form;
  const roomFor = (side: SchemaSide): number => ((form.shares[side] ?? 0) * maxChars) / entries.length;
  const uncut: unknown[] = [];
  const cuts: SchemaSide[][] = [];
  for (const entry of entries) {
    const sides: SchemaSide[] = [];
    for (const side of ["input", "output"] as const) {
      const schema = entry.source[`${side}Schema`];
      // An observed shape is small, and is not the tool's own schema.
      const mayCut = roomFor(side) > 0 && (side === "input" || !hasVagueResult(entry.tool));
      if (mayCut && isTooLong([schema], roomFor(side), includeDescriptions)) sides.push(side);
      else uncut.push(schema);
      yield;
    }
    cuts.push(sides);
  }
  if (form !== FORMS.at(-1) && isTooLong(uncut, maxChars, includeDescriptions)) return undefined;

  const sources: StubSource[] = [];
  for (const [index, { tool, source }] of entries.entries()) {
    const cut: StubSource["cut"] = {};
    for (const side of cuts[index] ?? []) {
      yield;
      cut[side] = cutType(tool, side, roomFor(side) / CHARS_PER_TOKEN);
    }
    sources.push({ ...source, cut });
  }
  // A conversation may hold many of these texts, so each has type names of its own.
  const typeSuffix = `_${shortHash(sources.map(({ name }) => name).join()).slice(0, 3)}`;
  const text = yield* declare(sources, log, { includeDescriptions, typeSuffix });
  return includeDescriptions ? text : `// Descriptions are left out.\n${text}`;
}
