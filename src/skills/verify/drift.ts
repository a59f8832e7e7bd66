// Notices that a field which a skill reads has vanished from a tool's results. The tool's schema need not have changed.
//
// Drift stops the skill for the whole tenant and lets a repair take over, so a mistake here is costly. A field is also
// missing when it is optional, and when a tool answers an unknown id with another kind of record. Neither is drift.

import { isObject, jsonTypeOf } from "../../core/json.ts";
import { fingerprint } from "../../domain/evidence.ts";
import type { RecordShape, ToolSchemas } from "../../domain/skill.ts";
import { ANY_ITEM } from "../../sandbox/guest/contract.ts";
import { describeField, isErrorKey, objectsAt, sharesWord, snakeCase } from "./data.ts";
import { mayBeAbsent, outlineAt } from "./fields.ts";
import { isPageMarker } from "./page-markers.ts";
import { filledBlanks, findNaN, isNothing } from "./results.ts";
import type { Trial } from "./trial.ts";

const MAX_SHAPES = 30;
const MAX_DEPTH = 6;
const MAX_KEYS = 60;
const MAX_CALLS = 5;
const KIND_KEY = /^(status|state|type|kind|object|found|exists|ok|success)$/;
const STAND_INS: Record<string, unknown> = { number: 7, string: "7", boolean: true, array: [], object: {} };

type Fields = Record<string, unknown>;

/** The shapes of the records in an execution's results that have fields which the code names. */
export function shapesOf(trial: Trial): RecordShape[] {
  const named = new Set(trial.shape.fields.map(({ name }) => name));
  const shapes: RecordShape[] = [];

  function visit(tool: string, path: string[], values: readonly unknown[]): void {
    if (values.length === 0 || path.length > MAX_DEPTH || shapes.length >= MAX_SHAPES) return;
    const records = values.filter(isObject);
    const keys = keysOf(records);
    const read = keys.filter((key) => named.has(key));
    const isReliedOn = (key: string): boolean =>
      !isPageMarker(key) && !/^err/i.test(key) && records.every((record) => Object.hasOwn(record, key));
    const fields = read.filter(isReliedOn).map((key) => [key, typeOfField(records, key)]);
    if (fields.length > 0) {
      shapes.push({
        ...{ tool, path, fields: Object.fromEntries(fields), count: records.length },
        keys: keys.slice(0, MAX_KEYS).map(fingerprint),
        kinds: kindsOf(records),
        calls: callsOf(trial, tool),
      });
    }
    for (const key of read)
      visit(
        tool,
        [...path, key],
        records.map((record) => record[key]),
      );
    // An object with no key that the code names is a map, whose keys are data.
    const isCollection = (value: unknown): value is object =>
      Array.isArray(value) || (isObject(value) && read.length === 0);
    visit(tool, [...path, ANY_ITEM], values.filter(isCollection).flatMap(Object.values));
  }

  for (const tool of new Set(trial.calls.map(({ name }) => name))) visit(tool, [], trial.resultsOf(tool));
  return shapes;
}

export interface Comparison {
  /** Why the skill is stale. */
  drift?: string;
  /** The shapes without the fields that have turned out to be optional, if there are any. */
  reads?: RecordShape[];
}

/** Compares an execution's results with the shapes that the skill has worked with. */
export async function compareShapes(
  trial: Trial,
  shapes: readonly RecordShape[],
  schemas: ToolSchemas,
): Promise<Comparison> {
  let reads: RecordShape[] | undefined;
  for (const [at, shape] of shapes.entries()) {
    const { tool, path, fields } = shape;
    const records = recordsAt(trial, tool, path);
    if (isNowWrapped(trial, shape))
      return { drift: `${describeField(tool, path.slice(0, -1))} is no longer a list` };
    const gone = Object.keys(fields).filter((key) => !records.some((record) => Object.hasOwn(record, key)));
    const added = keysOf(records)
      .slice(0, MAX_KEYS)
      .filter((key) => !shape.keys.includes(fingerprint(key)));
    if (records.length === 0 || gone.length === 0 || isOtherKindOfRecord(shape, records, gone, added))
      continue;

    for (const key of gone) {
      const alike = added.filter(
        (other) => typeOfField(records, other) === fields[key] && records.every((record) => other in record),
      );
      const successor = alike.find((other) => sharesWord(other, key)) ?? alike[0];
      const outline = outlineAt(schemas[tool]?.output, path);
      const isDeclaredOptional = outlineAt(outline, [key]) !== undefined && !outline?.required?.includes(key);
      const absence = { shape, records, key, added, successor, isDeclaredOptional };
      if (looksVanished(trial, absence) && (await showsInResult(trial, absence)))
        return {
          drift: `${describeField(tool, [...path, key])} is gone${successor ? `, and ${successor} is new` : ""}`,
        };
    }
    if (hasBroken(trial) || added.length > 0) continue;
    reads ??= [...shapes];
    reads[at] = {
      ...shape,
      fields: Object.fromEntries(Object.entries(fields).filter(([key]) => !gone.includes(key))),
    };
  }
  return { reads };
}

/** Whether a list of these records has become an object that holds the list, and the script got nothing from it. */
function isNowWrapped(trial: Trial, { tool, path, fields }: RecordShape): boolean {
  if (path.at(-1) !== ANY_ITEM || recordsAt(trial, tool, path.slice(0, -1)).length === 0) return false;
  const hasFields = (record: Fields): boolean => Object.keys(fields).every((key) => key in record);
  const isDeeper =
    !recordsAt(trial, tool, path).some(hasFields) &&
    recordsAt(trial, tool, [...path, ANY_ITEM]).some(hasFields);
  return isDeeper && isNothing(trial);
}

/** A record that reports a failure, such as `{ id, error }`, has lost most keys, or has little but a new one that says so. */
function isOtherKindOfRecord(
  shape: RecordShape,
  records: readonly Fields[],
  gone: readonly string[],
  added: readonly string[],
): boolean {
  const now = new Set(keysOf(records).map(fingerprint));
  const kept = shape.keys.filter((key) => now.has(key)).length;
  const others = shape.keys.length - gone.length;
  if (added.some((key) => /^err/i.test(key))) return true;
  const mayReportFailure = added.some((key) => isErrorKey(key) || KIND_KEY.test(snakeCase(key)));
  const isList = shape.path.at(-1) === ANY_ITEM;
  return now.size === 0 || kept < others / 2 || (mayReportFailure && !isList && kept < Math.max(2, others));
}

/** A field that the skill relied on, and that none of the present records has. */
interface Absence {
  shape: RecordShape;
  records: readonly Fields[];
  key: string;
  /** The keys that these records have, and the earlier ones had not. */
  added: readonly string[];
  /** One of those, of the field's type. */
  successor: string | undefined;
  isDeclaredOptional: boolean;
}

/** One execution cannot prove that a field has vanished. The less the records show, the plainer the harm has to be. */
function looksVanished(
  trial: Trial,
  { shape, records, key, added, successor, isDeclaredOptional }: Absence,
): boolean {
  const kinds = kindsOf(records);
  const isSameKind = kinds.length === 0 || kinds.some((kind) => shape.kinds.includes(kind));
  const isSameCall = callsOf(trial, shape.tool).some((call) => shape.calls.includes(call));
  // Several records that all had it, and now several that all lack it.
  const isInMany = records.length > 1 && shape.count > 1;

  if (successor === undefined) {
    const isEnough = shape.count > 2 || !mayBeAbsent(trial, key);
    if (isSameCall && isInMany && isEnough && isSameKind && !isDeclaredOptional) return true;
    // A record that is little more than its id may be how the tool says "not found".
    const isWhole =
      added.length === 0 &&
      (isSameCall || (records.length > 1 && (shape.keys.length > 2 || shape.path.at(-1) === ANY_ITEM)));
    const isHarmed = hasBroken(trial) || (isInMany && shape.count > 2 && isNothing(trial));
    return isWhole && isHarmed && isSameKind && !isDeclaredOptional;
  }
  if (hasBroken(trial)) return true;
  if (isDeclaredOptional) return false;
  // In a tally, such as `{ open: 1, closed: 2 }`, keys come and go.
  const isTally =
    records.length === 1 && Object.values(records[0] ?? {}).every((value) => typeof value === "number");
  if (mayBeAbsent(trial, key)) return isSameKind && (isInMany || (isSameCall && !isTally));
  if (isSameCall || shape.fields[key] !== "string") return true;
  // Records of one kind often have a date or a note that those of another lack.
  return isSameKind && (isInMany || isNothing(trial));
}

/** Whether putting the field back mends something in the result. */
async function showsInResult(trial: Trial, { shape, key, successor }: Absence): Promise<boolean> {
  const edit = (result: unknown): void => {
    for (const record of objectsAt(result, shape.path))
      record[key] = successor === undefined ? STAND_INS[shape.fields[key] ?? ""] : record[successor];
  };
  const mended = await trial.replay({ results: { of: shape.tool, edit } });
  if (!trial.differs(mended)) return false;
  if (trial.answer.error || hasBroken(trial) || !mayBeAbsent(trial, key)) return true;
  return filledBlanks(trial.result, mended.result).length > 0 || (mended.diverged && isNothing(trial));
}

/** Whether the script tripped over a missing value. An error that it throws on purpose is an answer to the data. */
function hasBroken({ answer, recording }: Trial): boolean {
  const name = answer.error?.name;
  return (
    name === "TypeError" ||
    name === "RangeError" ||
    name === "InvalidInputError" ||
    findNaN(answer, recording) !== undefined
  );
}

function recordsAt(trial: Trial, tool: string, path: readonly string[]): Fields[] {
  return trial
    .resultsOf(tool)
    .flatMap((result) => objectsAt(result, path))
    .filter(isObject);
}

function callsOf({ calls }: Trial, tool: string): string[] {
  return calls
    .filter(({ name }) => name === tool)
    .slice(0, MAX_CALLS)
    .map(({ args }) => fingerprint(args));
}

function keysOf(records: readonly Fields[]): string[] {
  return [...new Set(records.flatMap((record) => Object.keys(record)))];
}

function typeOfField(records: readonly Fields[], key: string): string {
  return jsonTypeOf(records.find((record) => (record[key] ?? null) !== null)?.[key] ?? null);
}

function kindsOf(records: readonly Fields[]): string[] {
  const keys = keysOf(records).filter((key) => KIND_KEY.test(snakeCase(key)));
  const kinds = records.flatMap((record) =>
    keys.map((key) => record[key]).filter((value) => typeof value !== "object"),
  );
  return [...new Set(kinds)].slice(0, MAX_KEYS).map(fingerprint);
}
