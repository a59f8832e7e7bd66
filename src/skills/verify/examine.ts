import { describeError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import type { Findings, ToolSchemas } from "../../domain/skill.ts";
import type { Flow } from "../../sandbox/types.ts";
import { findCallee } from "../dependencies.ts";
import { functionNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { someLeaf } from "./data.ts";
import { checkFields } from "./fields.ts";
import { checkInputs } from "./inputs.ts";
import { checkPaging } from "./paging.ts";
import { checkCalls, checkResult, doubt } from "./results.ts";
import type { Replayed, Trial } from "./trial.ts";
import { checkValues, type ValueSearch } from "./values.ts";

/**
 * How a skill is verified.
 *
 * That a script ran once says little, so its recorded execution is put on trial (`trial.ts`): it is replayed with one thing
 * changed at a time, and no tool is called. `CheckName` in `domain/skill.ts` lists the checks, and each has a file here.
 * A check gives what passed and what is in doubt. A version with no doubts is verified.
 *
 * The same function examines a script when it is saved, and again when a doubtful skill runs (`run/evidence.ts`).
 * To add a check, give it a name there and call it below. It must not doubt a correct script: `npm run bench:soundness`
 * measures both what it catches and its false alarms.
 */

export interface Examination extends Findings {
  /** For each field of the input, the tools' parameters that it was seen to reach. */
  flows?: Map<string, Flow[]>;
}

export type Examinee = Omit<ValueSearch, "words" | "vocabulary">;

export async function examine(library: Library, examinee: Examinee): Promise<Examination> {
  const { skill, shape, trial } = examinee;
  const words = library.setup.words ?? "";
  const called = shape.functions.filter((name) => name !== functionNameOf(skill.name));
  const callees = await Promise.all(
    called.map(async (name) => ({ name, ...(await findCallee(library, name)) })),
  );
  const schemas: ToolSchemas = Object.fromEntries(
    callees.flatMap(({ name, schemas }) => (schemas ? [[name, schemas]] : [])),
  );
  const vocabulary = vocabularyOf(callees.map(({ schemas, inputSchema }) => [schemas, inputSchema]));

  const parts: Examination[] = [checkValues({ ...examinee, words, vocabulary })];
  for (const { name: about, skill: callee } of callees) {
    if (!callee) continue;
    const advice = `It calls ${about}, which serves only this user. Get that one verified first.`;
    parts.push(
      callee.audience === "author"
        ? { checks: [], doubts: [{ check: "skills", about, advice }] }
        : { checks: [{ check: "skills", about }], doubts: [] },
    );
  }
  if (!trial) parts.push(doubt("replay", "It has not run yet. It is checked when it does."));
  else {
    try {
      parts.push(...(await checkExecution(trial, schemas, vocabulary, `${words}\n${skill.description}`)));
    } catch (error) {
      parts.push(doubt("replay", `It could not be checked. ${describeError(error).message}`));
    }
  }
  const doubts = parts.flatMap((part) => part.doubts);
  return {
    checks: parts
      .flatMap(({ checks }) => checks)
      .filter(({ check, about }) => about || !doubts.some((doubt) => doubt.check === check)),
    doubts,
    flows: parts.find(({ flows }) => flows)?.flows,
  };
}

/** The likeliest cause comes first, since the model is shown only the first few doubts. */
async function checkExecution(
  trial: Trial,
  schemas: ToolSchemas,
  vocabulary: ReadonlySet<string>,
  said: string,
): Promise<Examination[]> {
  const calls = checkCalls(trial);
  if (trial.calls.length === 0) return [calls];
  const traced = await trial.replay({ traces: true });
  if (trial.differs(traced)) return [doubt("replay", "It gives another result when it is replayed.")];

  const fields = traced.reads ? [await checkFields(trial, traced.reads, schemas)] : [];
  const result = ignoresResults(trial, traced)
    ? doubt(
        "result",
        "Its answer does not come from what the tools returned. Work it out from their results.",
      )
    : checkResult(trial);
  const paging = await checkPaging(trial, said);
  // An execution that found nothing would make every input look ignored. What passed in it shows little, so is not kept.
  if (result.doubts.length > 0)
    return [{ checks: [], doubts: [calls, ...fields, paging, result].flatMap(({ doubts }) => doubts) }];
  return [
    { checks: [{ check: "replay" }], doubts: [] },
    calls,
    ...fields,
    paging,
    await checkInputs(trial, vocabulary),
    result,
  ];
}

/** A script that only acts has no need of its tools' results, but one that gives a figure from its own code does. */
function ignoresResults({ calls, result, shape }: Trial, { reads }: Replayed): boolean {
  const isTraceable = calls.every(
    (call) => call.error !== undefined || (typeof call.result === "object" && call.result !== null),
  );
  const givesFigure = someLeaf(
    result,
    ({ value }) =>
      typeof value === "number" && value > 1 && shape.literals.some((literal) => literal.value === value),
  );
  const isRead = reads?.some(({ key }) => key !== "then") !== false;
  return isTraceable && !isRead && (givesFigure || calls.every(({ readOnly }) => readOnly));
}

/** The keys of the schemas' properties, and the values of their enums, constants and defaults. */
function vocabularyOf(schemas: unknown): Set<string> {
  const words = new Set<string>();
  const seen = new Set([schemas]);
  for (const part of seen) {
    if (typeof part !== "object" || part === null) continue;
    for (const inner of Object.values(part)) if (typeof inner === "object") seen.add(inner);
    if (!isObject(part)) continue;
    const named = [
      part.enum,
      part.const,
      part.default,
      isObject(part.properties) && Object.keys(part.properties),
    ].flat();
    for (const word of named) if (typeof word === "string") words.add(word.toLowerCase());
  }
  return words;
}
