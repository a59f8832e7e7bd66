import { valueForEvent } from "../../code-mode/events.ts";
import { describeError, type ErrorInfo, SkillwrightError, toError } from "../../core/errors.ts";
import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import { preview } from "../../core/preview.ts";
import { type Answer, type CallRecord, describeSideEffects, type Journal } from "../../domain/journal.ts";
import type { Amendment, OutcomeDetails, Skill } from "../../domain/skill.ts";
import type { Call } from "../../gate/context.ts";
import { newRecording } from "../../sandbox/job.ts";
import { findValidationError } from "../../schema/check.ts";
import { checkDependencies } from "../dependencies.ts";
import type { Library } from "../library.ts";
import { repairAdvice } from "../prompts.ts";
import { isInferred } from "../save/infer.ts";
import { findRefusal } from "../status.ts";
import { isOwnFailure } from "./blame.ts";
import { checkForDrift, type Ended, findBadResult, findHiddenFailure, learnFromSuccess } from "./evidence.ts";

const MAX_LISTED_READS = 5;

interface Admitted extends Pick<OutcomeDetails, "toolSchemas"> {
  skill: Skill;
  callsOwnVersion?: boolean;
}

/**
 * The one way that a skill runs, under a call that has passed the gate. It runs the version that serves now, which
 * need not be the one that was `offered`. By the time this settles, the outcome has been counted.
 */
export async function runSkill(
  library: Library,
  offered: Skill,
  input: unknown,
  call: Call,
): Promise<unknown> {
  const startedAt = Date.now();
  const { site, record } = call;
  const isInSkill = site.recorder.journal.skill !== undefined;
  // Tells apart the calls that a script makes to one skill at the same time.
  const place = site.kind === "script" && { parentId: site.recorder.journal.id, callIndex: record.index };
  const report = (event: string, field: string, json: JsonText, more?: object): void =>
    library.emit?.(event, {
      skill: offered.name,
      [field]: valueForEvent(json, library.setup.config.redact, { event, name: offered.name }),
      ...place,
      ...more,
    });
  const inputJson = encodeJson(input, "input");
  report("code_mode:skill_call", "input", inputJson);

  let executionId: string | undefined;
  try {
    const paused = await library.runner.pausedScript(call);
    const admitted = paused
      ? await versionOfPaused(library, offered, paused)
      : await admit(library, offered, inputJson, record);
    const { name, code, version } = admitted.skill;
    const journal = await library.runner.run({ source: code, input, skill: { name, version } }, call);
    // It has paused. The gate knows, and will call again.
    if (!journal.outcome) return undefined;

    executionId = journal.id;
    const { skill, toolSchemas = {} } = admitted;
    const recording = { ...(journal.script ?? newRecording(code, inputJson)), calls: journal.calls };
    const ended: Ended = { skill, toolSchemas, recording, outcome: journal.outcome };
    const duration = Date.now() - startedAt;
    // What a shared skill does on top of this caller's own versions shows nothing about it to others.
    const isTelling = !admitted.callsOwnVersion || skill.audience === "author";
    const known = isTelling ? await unlessFailing(library, skill, () => checkForDrift(library, ended)) : {};
    const answer = known.drift
      ? { error: { name: "SkillStale", message: `It is stale, and gave no answer: ${known.drift}.` } }
      : await checkResult(ended);

    const error = answer.error ?? findHiddenFailure(ended);
    const counts = !error || (await isOwnFailure(library, { error, journal, duration }, call.signal));
    // Only the outermost skill is indexed under the user's request, and not the skills that it calls.
    const request = isInSkill ? undefined : library.setup.request;
    await unlessFailing(library, skill, async () => {
      if (counts) await count(library, admitted, { executionId, duration, error: error?.name, request });
      const amendment =
        error || !isTelling ? known : { ...known, ...(await learnFromSuccess(library, ended, known)) };
      if (Object.keys(amendment).length > 0) await library.storage.amend(skill, amendment);
      return amendment;
    });
    if (answer.error) throw toError(explain(skill, answer.error, journal, counts && !isInSkill));
    report("code_mode:skill_result", "result", answer.value, { duration, executionId });
    return decodeJson(answer.value);
  } catch (thrown) {
    const message = JSON.stringify(describeError(thrown).message);
    report("code_mode:skill_error", "error", message, { duration: Date.now() - startedAt, executionId });
    throw thrown;
  }
}

async function admit(
  library: Library,
  offered: Skill,
  input: JsonText,
  { decision }: CallRecord,
): Promise<Admitted> {
  const skill = await library.find(offered.name);
  if (!skill) throw new SkillwrightError("SkillNotFound", `The skill ${offered.name} has been removed.`);
  const dependencies = await checkDependencies(library, skill);
  const refusal = findRefusal(skill, dependencies, {
    policy: library.setup.policy,
    isApproved: decision?.approved === true,
  });
  if (refusal) throw refusal;
  // The gate has checked the input against the version that was offered.
  const problem =
    skill.hash === offered.hash ? undefined : await findValidationError(skill.inputSchema, input);
  if (problem) throw new SkillwrightError("InvalidInputError", `Invalid input for ${skill.name}: ${problem}`);
  return { skill, toolSchemas: dependencies.toolSchemas, callsOwnVersion: dependencies.callsOwnVersion };
}

/** A paused script goes on as the version that it began as, and is not checked again. */
async function versionOfPaused({ storage }: Library, offered: Skill, paused: Journal): Promise<Admitted> {
  const began = await storage.getVersion(offered.name, paused.skill?.version ?? 0);
  if (began && began.code === paused.script?.source) return { skill: { ...began, flagged: [] } };
  // That version cannot be found now. Its journalled code still finishes, and version 0 records no statistics.
  return { skill: { ...offered, version: 0, outputSchema: {} } };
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
