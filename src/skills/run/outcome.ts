// What follows a skill's execution: it is judged, counted and learned from, and a failure is explained to the model.

import { describeError, type ErrorInfo } from "../../core/errors.ts";
import { preview } from "../../core/preview.ts";
import { type Answer, describeSideEffects, type Journal } from "../../domain/journal.ts";
import type { Amendment, OutcomeDetails, Skill } from "../../domain/skill.ts";
import { newRecording } from "../../sandbox/job.ts";
import { findValidationError } from "../../schema/check.ts";
import type { Dependencies } from "../dependencies.ts";
import type { Library } from "../library.ts";
import { repairAdvice } from "../prompts.ts";
import { isInferred } from "../save/infer.ts";
import { isOwnFailure } from "./blame.ts";
import { checkForDrift, type Ended, findBadResult, findHiddenFailure, learnFromSuccess } from "./evidence.ts";

const MAX_LISTED_READS = 5;

/** A skill that may run, with what was found of its dependencies. */
export interface Admitted extends Partial<Pick<Dependencies, "toolSchemas" | "callsOwnVersion">> {
  skill: Skill;
}

interface Finished extends Admitted {
  journal: Journal;
  outcome: Answer;
  duration: number;
  /** Another skill called it. */
  isInSkill: boolean;
}

/** Gives the answer for the skill's caller, which is an error if the script's result must not be used. */
export async function conclude(library: Library, finished: Finished, signal: AbortSignal): Promise<Answer> {
  const { skill, toolSchemas = {}, journal, outcome, duration, isInSkill } = finished;
  const recording = { ...(journal.script ?? newRecording(skill.code, "")), calls: journal.calls };
  const ended: Ended = { skill, toolSchemas, recording, outcome };
  // What a shared skill does on top of this caller's own versions shows nothing about it to others.
  const isEvidence = !finished.callsOwnVersion || skill.audience === "author";
  const known = isEvidence ? await unlessFailing(library, skill, () => checkForDrift(library, ended)) : {};
  const answer = known.drift
    ? { error: { name: "SkillStale", message: `It is stale, and gave no answer: ${known.drift}.` } }
    : await checkResult(ended);

  const error = answer.error ?? findHiddenFailure(ended);
  const counts = !error || (await isOwnFailure(library, { error, journal, duration }, signal));
  // Only the outermost skill is indexed under the user's request, and not the skills that it calls.
  const request = isInSkill ? undefined : library.setup.request;
  await unlessFailing(library, skill, async () => {
    if (counts)
      await count(library, finished, { executionId: journal.id, duration, error: error?.name, request });
    const learned = isEvidence && !error ? await learnFromSuccess(library, ended, known) : {};
    const amendment = { ...known, ...learned };
    if (Object.keys(amendment).length > 0) await library.storage.amend(skill, amendment);
    return amendment;
  });
  return answer.error ? { error: explain(skill, answer.error, journal, counts && !isInSkill) } : answer;
}

async function checkResult(ended: Ended): Promise<Answer> {
  const {
    outcome,
    skill: { outputSchema = {} },
  } = ended;
  const fault = findBadResult(ended);
  if (fault) return { error: fault };
  if (outcome.error || isInferred(outputSchema)) return outcome;
  try {
    const problem = await findValidationError(outputSchema, outcome.value);
    if (!problem) return outcome;
    return {
      error: { name: "InvalidOutputError", message: `Its result does not fit its schema: ${problem}` },
    };
  } catch (error) {
    return { error: describeError(error) };
  }
}

async function count(
  { storage, threadId, log }: Library,
  { skill, toolSchemas }: Admitted,
  details: OutcomeDetails,
): Promise<void> {
  log("skills", `skill=${skill.name} version=${skill.version} outcome=${details.error ?? "success"}`);
  await storage.updateStats(skill.name, details.error === undefined, {
    ...details,
    skill,
    threadId,
    toolSchemas,
    isCallers: true,
  });
}

/** Keeping a skill's record must not cost the caller its answer. */
async function unlessFailing(
  { log }: Library,
  skill: Skill,
  work: () => Promise<Amendment>,
): Promise<Amendment> {
  try {
    return await work();
  } catch (error) {
    log("errors", `An execution of the skill ${skill.name} could not be counted.`, { error });
    return {};
  }
}

function explain(skill: Skill, error: ErrorInfo, journal: Journal, withAdvice: boolean): ErrorInfo {
  const reads = journal.calls.filter(({ readOnly }) => readOnly);
  const lastReads = reads.slice(-MAX_LISTED_READS).map(({ name, args }) => `${name}(${preview(args, 160)})`);
  const lines = [
    `The skill ${skill.name} failed${error.line ? ` at line ${error.line}` : ""}: ${error.message}`,
    describeSideEffects(journal.calls),
    withAdvice && reads.length > 0 && `Its last reads: ${lastReads.join(", ")}`,
    withAdvice && repairAdvice(skill),
  ];
  return { ...error, message: lines.filter(Boolean).join("\n") };
}
