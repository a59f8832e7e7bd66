// What a skill's execution shows about the skill: whether it is a success, and what is added to its status.
// A healthy skill's usual execution passes only cheap tests here. Replays are made when one of those finds something.

import type { ErrorInfo } from "../../core/errors.ts";
import { decodeJson } from "../../core/json.ts";
import { preview } from "../../core/preview.ts";
import { ENOUGH_INPUTS, fingerprintOfInput, isAmong, isFinal, mergeFindings } from "../../domain/evidence.ts";
import type { Answer, CallRecord, Recording } from "../../domain/journal.ts";
import type { Amendment, Findings, Skill, ToolSchemas } from "../../domain/skill.ts";
import { shapeOf } from "../dependencies.ts";
import type { Library } from "../library.ts";
import { examplesToKeep } from "../save/repeat.ts";
import { weigh } from "../save/takeover.ts";
import { findReturnedFailure, someLeaf } from "../verify/data.ts";
import { compareShapes, shapesOf } from "../verify/drift.ts";
import { examine } from "../verify/examine.ts";
import { findOpenPages } from "../verify/page-markers.ts";
import { checkPaging } from "../verify/paging.ts";
import { findNaN, isBlank, isNothing } from "../verify/results.ts";
import { Trial } from "../verify/trial.ts";

/** An execution of a skill that has ended. */
export interface Ended {
  skill: Skill;
  recording: Recording;
  outcome: Answer;
  /** The present schemas of the functions that it calls. */
  toolSchemas: ToolSchemas;
}

/** A result that must not be given as an answer, although the script returned it. */
export function findBadResult({ outcome, recording }: Ended): ErrorInfo | undefined {
  const nanAt = findNaN(outcome, recording);
  if (outcome.error || !nanAt) return undefined;
  return { name: "InvalidOutputError", message: `${nanAt} is NaN, in ${preview(outcome.value, 300)}` };
}

/** A longer result is not parsed to see whether it only reports a failure. */
const MAX_FAILURE_CHARS = 2000;

/** The failure behind a result that no tool backs: every call failed, or every call of a tool that has never worked for it. */
export function findHiddenFailure({ skill, recording: { calls } }: Ended): ErrorInfo | undefined {
  const doubted = skill.doubts?.flatMap(({ check, about }) =>
    check === "calls" ? [calls.filter(({ name }) => name === about)] : [],
  );
  const failed = [calls, ...(doubted ?? [])].find((some) => some.length > 0 && some.every(failureOf))?.at(-1);
  return failed && failureOf(failed);
}

function failureOf({ answer }: CallRecord): ErrorInfo | undefined {
  if (!answer || answer.error) return answer?.error;
  const message = answer.value.length <= MAX_FAILURE_CHARS && findReturnedFailure(decodeJson(answer.value));
  return message ? { name: "ToolError", message } : undefined;
}

/** Compares the tools' results with those that the skill has worked with. The amendment has `drift` if it no longer fits them. */
export async function checkForDrift(library: Library, ended: Ended): Promise<Amendment> {
  const { skill, outcome, toolSchemas } = ended;
  if (
    outcome.error?.kind ||
    outcome.error?.name.endsWith("LimitError") ||
    outcome.error?.name === "TimeoutError"
  )
    return {};
  const reads = skill.reads ?? (await shapesOfExample(library, skill));
  const amendment: Amendment = reads && !skill.reads ? { reads } : {};

  if (reads && mayLackField(ended, reads)) {
    const trial = await trialOf(library, ended);
    const compared = trial && (await compareShapes(trial, reads, toolSchemas));
    if (compared?.drift) return { drift: compared.drift };
    if (compared?.reads) amendment.reads = compared.reads;
  }
  const trial = meetsFirstLongList(ended) && (await trialOf(library, ended));
  if (!trial) return amendment;
  const paging = await checkPaging(trial, `${library.setup.words ?? ""}\n${skill.description}`);
  const [unpaged] = paging.doubts;
  if (unpaged) return { drift: `${unpaged.about}() now has more than one page, and it reads only the first` };
  return { ...amendment, findings: mergeFindings(findingsOf(skill), paging) };
}

/** For a version that has no shapes yet, as those of release 1 have not. */
async function shapesOfExample(library: Library, skill: Skill): Promise<Skill["reads"]> {
  const [example] = skill.verified ? await library.storage.examples(skill.name, skill.version) : [];
  const trial =
    example &&
    (await trialOf(library, { skill, recording: example.tape, outcome: { value: example.result } }));
  return trial && shapesOf(trial);
}

/** Without parsing the tools' results. A key that stands somewhere else in a result hides its absence, unless the answer shows harm. */
function mayLackField({ recording, outcome }: Ended, reads: NonNullable<Skill["reads"]>): boolean {
  if (reads.length === 0) return false;
  if (outcome.error || findNaN(outcome, recording)) return true;
  const lacksKey = reads.some(({ tool, fields }) => {
    const texts = resultTextsOf(recording, tool);
    return (
      texts.length > 0 && Object.keys(fields).some((key) => !texts.some((text) => text.includes(`"${key}":`)))
    );
  });
  return lacksKey || isMostlyBlank(decodeJson(outcome.value));
}

function isMostlyBlank(result: unknown): boolean {
  let balance = 0;
  const hasPlenty = someLeaf(result, (leaf) => {
    balance += isBlank(leaf) ? -2 : 1;
    return balance > 10;
  });
  return !hasPlenty && balance <= 0;
}

/** Whether a list has a second page, for a verified skill that has only ever met that list with one. */
function meetsFirstLongList({ skill, recording, outcome }: Ended): boolean {
  if (outcome.error || !skill.verified || !skill.checks) return false;
  return [...new Set(recording.calls.map(({ name }) => name))].some((about) => {
    const [first = ""] = isAmong({ check: "paging", about }, skill.checks)
      ? []
      : resultTextsOf(recording, about);
    // A page is an object that holds a list and a marker. Most results are ruled out without being parsed.
    if (!first.startsWith("{") || !first.includes('":[')) return false;
    return (
      /more|next|cursor|page|limit|offset|trunc|continu|last|total/i.test(first) &&
      findOpenPages(about, decodeJson(first)).length > 0
    );
  });
}

function resultTextsOf({ calls }: Recording, tool: string): string[] {
  return calls.flatMap(({ name, answer }) => (name === tool && answer && !answer.error ? answer.value : []));
}

/** What a success adds: another input that it works for, the shapes that it works with, and perhaps the end of its doubts. */
export async function learnFromSuccess(library: Library, ended: Ended, known: Amendment): Promise<Amendment> {
  const { skill, recording } = ended;
  const { triedInputs = [], flagged = [], dependsOn = [] } = skill;
  // A skill that a program has passed in, and not stored, has no status.
  if (!skill.version) return {};
  const input = fingerprintOfInput(decodeJson(recording.input), library.storage.caller.subject);
  const isNewInput = !triedInputs.includes(input);
  const addsInput = isNewInput && triedInputs.length < ENOUGH_INPUTS;
  const needsShapes = !skill.reads && !known.reads;
  const needsCallees = dependsOn.length > 0 && (flagged.length > 0 || !skill.calleeHashes);
  const isRetried = mayBeCleared(skill, isNewInput);
  const trial = (addsInput || needsShapes || needsCallees || isRetried) && (await trialOf(library, ended));
  if (!trial || (trial.calls.length > 0 && isNothing(trial))) return {};

  return {
    ...(addsInput && { triedInputs: [...triedInputs, input] }),
    ...(needsShapes && { reads: shapesOf(trial) }),
    ...(needsCallees && { calleeHashes: await calleeHashesOf(library, skill) }),
    ...(isRetried && trial.calls.length > 0 && (await examineAgain(library, skill, trial))),
  };
}

/** A skill whose doubts need replays to lift is tried again at each of this many first executions, and then once in as many. */
const RETRY_EVERY = 20;

function mayBeCleared({ audience, doubts = [], stats }: Skill, isNewInput: boolean): boolean {
  if (audience !== "author" || doubts.length === 0 || doubts.some(isFinal)) return false;
  const hasFailedReplays = doubts.some(({ check }) => check === "inputs" || check === "fields");
  return (
    !hasFailedReplays ||
    (isNewInput && stats.executions < RETRY_EVERY) ||
    stats.executions % RETRY_EVERY === RETRY_EVERY - 1
  );
}

async function examineAgain(library: Library, skill: Skill, trial: Trial): Promise<Amendment> {
  const { shape, input, recording, answer } = trial;
  const later = await examine(library, { skill, shape, input, trial, schemaText: "" });
  const findings = mergeFindings(findingsOf(skill), later);
  if (findings.doubts.length > 0 || answer.error) return { findings };

  const contender = {
    ...findings,
    draft: skill,
    skeleton: shape.skeleton,
    declared: {},
    hasRun: true,
    isRepair: false,
  };
  const { takeover, sharedVersion, inherited } = await weigh(library, contender, null);
  const example = { tape: recording, result: answer.value, subject: library.storage.caller.subject };
  library.log("skills", `skill=${skill.name} version=${skill.version} phase=verified serves=${takeover}`);
  return {
    findings,
    reads: shapesOf(trial),
    examples: examplesToKeep([example, ...inherited]),
    replaces: takeover === "tenant" ? sharedVersion : undefined,
  };
}

function findingsOf({ checks = [], doubts = [], autoSaved }: Skill): Findings {
  return { checks, doubts, autoSaved };
}

/** The caller's own versions are left out: that it works with those shows nothing to the rest of the tenant. */
async function calleeHashesOf(
  { storage }: Library,
  { dependsOn, calleeHashes }: Skill,
): Promise<Skill["calleeHashes"]> {
  const callees = await Promise.all(dependsOn.map((name) => storage.get(name)));
  const shared = callees.flatMap((callee) =>
    callee && callee.audience !== "author" ? [[callee.name, callee.hash]] : [],
  );
  return { ...calleeHashes, ...Object.fromEntries(shared) };
}

async function trialOf(
  { runner }: Library,
  { skill, recording, outcome }: Pick<Ended, "skill" | "recording" | "outcome">,
): Promise<Trial | undefined> {
  const shape = await shapeOf(runner, skill.code);
  return shape && new Trial(runner, shape, recording, outcome);
}
