// Notices that a field which a skill reads has vanished from a tool's results. The tool's schema need not have changed.

import { isObject } from "../../core/json.ts";
import { fingerprint } from "../../domain/evidence.ts";
import type { RecordShape, ToolSchemas } from "../../domain/skill.ts";
import { ANY_ITEM } from "../../sandbox/guest/contract.ts";
import { describeField, isErrorKey, jsonTypeOf, objectsAt, snakeCase } from "./data.ts";
import { mayBeAbsent, outlineAt } from "./fields.ts";
import { isPageMarker } from "./paging.ts";
import { fillsBlank, findNaN, isNothing } from "./results.ts";
import type { Trial } from "./trial.ts";

const MAX_SHAPES = 30;
const MAX_DEPTH = 6;
const MAX_KEYS = 60;
const KIND_KEY = /^(status|state|type|kind|object|found|exists|ok|success)$/;
const STAND_INS: Record<string, unknown> = { number: 7, string: "7", boolean: true, array: [], object: {} };

type Fields = Record<string, unknown>;

/** The shapes of the records in an execution's results that have fields which the code names. */
export function shapesOf({ shape, calls }: Trial): RecordShape[] {
  const named = new Set(shape.fields.map(({ name }) => name));
  const shapes: RecordShape[] = [];

  function visit(tool: string, path: string[], values: readonly unknown[]): void {
    if (values.length === 0 || path.length > MAX_DEPTH || shapes.length >= MAX_SHAPES) return;
    const records = values.filter(isObject);
    const keys = keysOf(records);
    const read = keys.filter((key) => named.has(key));
    const relied = read.filter(
      (key) =>
        !isPageMarker(key) && !isErrorKey(key) && records.every((record) => Object.hasOwn(record, key)),
    );
    if (relied.length > 0) {
      const fields = Object.fromEntries(relied.map((key) => [key, typeOfField(records, key)]));
      shapes.push({
        tool,
        path,
        fields,
        count: records.length,
        keys: keys.slice(0, MAX_KEYS).map(fingerprint),
        kinds: kindsOf(records),
      });
    }
    for (const key of read)
      visit(
        tool,
        [...path, key],
        records.map((record) => record[key]),
      );
    // An object with no key that the code names is a map, whose keys are data.
    const items = values.flatMap((value) =>
      Array.isArray(value) || (isObject(value) && read.length === 0) ? Object.values(value) : [],
    );
    visit(tool, [...path, ANY_ITEM], items);
  }

  for (const tool of new Set(calls.map(({ name }) => name)))
    visit(
      tool,
      [],
      calls.filter(({ name }) => name === tool).map(({ result }) => result),
    );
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
    const records = trial
      .resultsOf(tool)
      .flatMap((result) => objectsAt(result, path))
      .filter(isObject);
    const gone = Object.keys(fields).filter((key) => !records.some((record) => Object.hasOwn(record, key)));
    if (records.length === 0 || gone.length === 0 || !isSameRecord(shape, records, gone)) continue;

    for (const key of gone) {
      const isDeclaredOptional =
        outlineAt(schemas[tool]?.output, [...path, key]) &&
        !outlineAt(schemas[tool]?.output, path)?.required?.includes(key);
      const successor = await findSuccessor(trial, {
        shape,
        records,
        key,
        isDeclaredOptional: isDeclaredOptional === true,
      });
      if (successor === undefined) continue;
      return {
        drift: `${describeField(tool, [...path, key])} is gone${successor ? `, and ${successor} is new` : ""}`,
      };
    }
    if (hasFailed(trial) || newKeys(shape, records).length > 0) continue;
    reads ??= [...shapes];
    reads[at] = {
      ...shape,
      fields: Object.fromEntries(Object.entries(fields).filter(([key]) => !gone.includes(key))),
    };
  }
  return { reads };
}

/** A tool may answer an unknown id with `{ error: … }`. That is another kind of record, and no change in this kind. */
function isSameRecord(shape: RecordShape, records: readonly Fields[], gone: readonly string[]): boolean {
  const now = new Set(keysOf(records).map(fingerprint));
  const kept = shape.keys.filter((key) => now.has(key)).length;
  const isFailure = newKeys(shape, records).some((key) => isErrorKey(key) || KIND_KEY.test(snakeCase(key)));
  return !isFailure && now.size > 0 && kept >= (shape.keys.length - gone.length) / 2;
}

interface Absence {
  shape: RecordShape;
  records: readonly Fields[];
  key: string;
  isDeclaredOptional: boolean;
}

/**
 * Tells a field that has vanished from one that is optional, and gives the new key that seems to replace it, or "" for none.
 * One execution cannot prove which it is, so the less the records show, the plainer the harm to the result has to be.
 */
async function findSuccessor(
  trial: Trial,
  { shape, records, key, isDeclaredOptional }: Absence,
): Promise<string | undefined> {
  const type = shape.fields[key] ?? "";
  const successors = newKeys(shape, records).filter((other) => typeOfField(records, other) === type);
  const successor = successors.find((other) => sharesWord(other, key)) ?? successors[0];
  const kinds = kindsOf(records);
  const isSameKind = kinds.length === 0 || kinds.some((kind) => shape.kinds.includes(kind));
  const isInMany = records.length > 1;

  let isLikely: boolean;
  if (successor === undefined)
    isLikely =
      !isDeclaredOptional &&
      isSameKind &&
      (hasFailed(trial) || (isInMany && shape.count > 2 && isNothing(trial)));
  else if (hasFailed(trial) || sharesWord(successor, key)) isLikely = true;
  else if (isDeclaredOptional || (!isSameKind && type === "string")) isLikely = false;
  else isLikely = isInMany || isNothing(trial) || (type !== "string" && !mayBeAbsent(trial, key));
  if (!isLikely) return undefined;

  // The result has to show it: putting the field back must mend something.
  const edit = (result: unknown): void => {
    for (const record of objectsAt(result, shape.path))
      record[key] = successor === undefined ? STAND_INS[type] : record[successor];
  };
  const mended = await trial.replay({ results: { of: shape.tool, edit } });
  const shows =
    hasFailed(trial) ||
    !mayBeAbsent(trial, key) ||
    fillsBlank(trial.result, mended.result) ||
    (mended.diverged && isNothing(trial));
  return trial.differs(mended) && shows ? (successor ?? "") : undefined;
}

function hasFailed({ answer, recording }: Trial): boolean {
  return answer.error !== undefined || findNaN(answer, recording) !== undefined;
}

function newKeys(shape: RecordShape, records: readonly Fields[]): string[] {
  return keysOf(records)
    .slice(0, MAX_KEYS)
    .filter((key) => !shape.keys.includes(fingerprint(key)));
}

function keysOf(records: readonly Fields[]): string[] {
  return [...new Set(records.flatMap((record) => Object.keys(record)))];
}

function typeOfField(records: readonly Fields[], key: string): string {
  return jsonTypeOf(records.find((record) => (record[key] ?? null) !== null)?.[key] ?? null);
}

function kindsOf(records: readonly Fields[]): string[] {
  const keys = keysOf(records).filter((key) => KIND_KEY.test(snakeCase(key)));
  const kinds = new Set(
    keys.length === 0 ? [] : records.map((record) => JSON.stringify(keys.map((key) => record[key]))),
  );
  return [...kinds].slice(0, MAX_KEYS).map(fingerprint);
}

function sharesWord(a: string, b: string): boolean {
  const words = snakeCase(a).split("_");
  return snakeCase(b)
    .split("_")
    .some((word) => word.length > 2 && words.includes(word));
}
