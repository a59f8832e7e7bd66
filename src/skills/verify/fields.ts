// Finds a result that rests on a field which the tools' results never have.

import { isObject } from "../../core/json.ts";
import type { Findings, ToolSchemas } from "../../domain/skill.ts";
import { ANY_ITEM } from "../../sandbox/guest/contract.ts";
import type { ResultRead } from "../../sandbox/types.ts";
import type { Outline } from "../../schema/compatibility.ts";
import { findVainComparison } from "./comparisons.ts";
import { describeField, isErrorKey, type Leaf, objectsAt, sharesWord, someLeaf } from "./data.ts";
import { isPageMarker } from "./page-markers.ts";
import { filledBlanks, isBlank, isNothing } from "./results.ts";
import type { Trial } from "./trial.ts";

/** The runtime reads these of every value. */
const READ_BY_RUNTIME = new Set(["then", "toJSON"]);
const MAX_FIELDS = 100;
const MAX_KEYS_SHOWN = 12;

interface Field {
  tool: string;
  path: string[];
  key: string;
}

/**
 * A field that is read and that no record has is a fault, unless its tool's schema declares it or the code allows for its
 * absence. Even then it is one if the result rests on it: `sum + (o.amount ?? 0)` gives 0.
 */
export async function checkFields(
  trial: Trial,
  reads: readonly ResultRead[],
  schemas: ToolSchemas,
): Promise<Findings> {
  const findings: Findings = { checks: [{ check: "fields" }], doubts: [] };
  for (const [about, field] of [...fieldsRead(trial, reads)].slice(0, MAX_FIELDS)) {
    const { tool, path, key } = field;
    const records = trial.resultsOf(tool).flatMap((result) => objectsAt(result, path));
    if (records.some((record) => Object.hasOwn(record, key))) {
      const fault = !records.some(Array.isArray) && checkComparisons(trial, field, schemas);
      if (fault)
        findings.doubts.push({
          check: "fields",
          about,
          advice: `${about} ${fault}, so that test never holds.`,
        });
      else findings.checks.push({ check: "fields", about });
      continue;
    }
    if (isErrorKey(key) && mayBeAbsent(trial, key)) continue;
    if (isPageMarker(key) || outlineAt(schemas[tool]?.output, [...path, key])) continue;
    // Where a schema lists the record's fields, this one is known not to be merely optional.
    const isRuledOut = outlineAt(schemas[tool]?.output, path)?.properties !== undefined;
    if (mayBeAbsent(trial, key) && !(await wouldFillBlank(trial, field, records, isRuledOut))) continue;
    findings.doubts.push({
      check: "fields",
      about,
      advice: `It reads ${about}, which is never there. ${describeRecords(records)}`,
    });
  }
  return findings;
}

/** The code's comparisons are known by the field's name alone, so they are held against that key's values in every result. */
function checkComparisons(
  { shape, data }: Trial,
  { tool, path, key }: Field,
  schemas: ToolSchemas,
): string | undefined {
  const use = shape.fields.find(({ name }) => name === key);
  if (!use || (use.equals.length === 0 && !use.isOrderedAsNumber)) return undefined;
  const values = data.filter((leaf) => leaf.key === key).map(({ value }) => value);
  const allows = outlineAt(schemas[tool]?.output, [...path, key])?.enum;
  return findVainComparison(use, values, use.mayBeAbsent ? undefined : allows);
}

export function mayBeAbsent({ shape }: Trial, key: string): boolean {
  return shape.fields.some((field) => field.name === key && field.mayBeAbsent);
}

/** What a tool's output schema says of a field, if it declares it. */
export function outlineAt(root: Outline | undefined, path: readonly string[]): Outline | undefined {
  return path.reduce<Outline | undefined>((outline, key) => {
    if (key === ANY_ITEM) return outline?.items;
    return outline?.properties && Object.hasOwn(outline.properties, key)
      ? outline.properties[key]
      : undefined;
  }, root);
}

/** Only the keys that the code names count. Any other is data, such as an id, and stands for all its neighbours. */
function fieldsRead({ shape, calls }: Trial, reads: readonly ResultRead[]): Map<string, Field> {
  const named = new Set(shape.fields.map(({ name }) => name).filter((name) => !/^-?\d+$/.test(name)));
  const fields = new Map<string, Field>();
  for (const { call, key, path: keys } of reads) {
    const tool = calls[call]?.name;
    if (!tool || !named.has(key) || READ_BY_RUNTIME.has(key)) continue;
    const path = keys.map((step) => (named.has(step) ? step : ANY_ITEM));
    fields.set(describeField(tool, [...path, key]), { tool, path, key });
  }
  return fields;
}

/**
 * Replays with the field added: as a number, and then as each list or object that its neighbours hold. A zero or an empty list
 * that this fills is a sum or a filter over nothing. A `null` beside real data is how an optional field looks, and counts
 * only if the field is ruled out or has a neighbour with a similar name.
 */
async function wouldFillBlank(
  trial: Trial,
  { tool, path, key }: Field,
  records: readonly Record<string, unknown>[],
  isRuledOut: boolean,
): Promise<boolean> {
  if (!someLeaf(trial.result, isBlank)) return false;
  const [first = {}] = records;
  const nested = Object.keys(first).filter(
    (other) => typeof first[other] === "object" && first[other] !== null,
  );
  const isMisnamed =
    isRuledOut ||
    Object.keys(first).some(
      (other) => sharesWord(other, key) && !trial.shape.fields.some(({ name }) => name === other),
    );
  const counts = ({ value }: Leaf): boolean =>
    isMisnamed || (value !== null && (typeof value !== "string" || /0/.test(value))) || isNothing(trial);
  const suppliers = [
    () => 7,
    ...nested.slice(0, 3).map((other) => (record: Record<string, unknown>) => record[other]),
  ];
  for (const supply of suppliers) {
    const edit = (result: unknown): void => {
      for (const record of objectsAt(result, path)) if (isObject(record)) record[key] = supply(record);
    };
    const { answer, result, diverged } = await trial.replay({ results: { of: tool, edit } });
    if (answer.error ? diverged && isRuledOut : filledBlanks(trial.result, result).some(counts)) return true;
  }
  return false;
}

function describeRecords(records: readonly Record<string, unknown>[]): string {
  if (records.every(Array.isArray)) return "That is a list.";
  const keys = new Set(records.slice(0, 50).flatMap((record) => Object.keys(record)));
  return `The fields there are: ${[...keys].slice(0, MAX_KEYS_SHOWN).join(", ") || "none"}.`;
}
