import { valueForEvent } from "../../code-mode/events.ts";
import { describeError, type ErrorInfo, SkillwrightError, toError } from "../../core/errors.ts";
import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import { preview } from "../../core/preview.ts";
import type { Answer, Journal } from "../../domain/journal.ts";
import type { OutcomeDetails, Skill } from "../../domain/skill.ts";
import { originOf } from "../../gate/context.ts";
import { describeSideEffects } from "../../gate/side-effects.ts";
import { findValidationError } from "../../schema/check.ts";
import { type CallContext, emit, type Library } from "../library.ts";
import { repairAdvice } from "../prompts.ts";
import { isInferred } from "../save/infer.ts";
import { checkDependencies } from "../status.ts";
import { isOwnFailure } from "./blame.ts";

const MAX_LISTED_READS = 5;

interface Admitted extends Pick<OutcomeDetails, "toolSchemas"> {
  skill: Skill;
}

/**
 * The one way that a skill runs, under a call that has passed the gate. It runs the version that serves now, which
 * need not be the one that was `offered`. By the time this settles, the outcome has been counted.
 */
export async function runSkill(
  library: Library,
  offered: Skill,
  input: unknown,
  context: CallContext,
): Promise<unknown> {
  const startedAt = Date.now();
  const origin = originOf(context);
  // Tells apart the calls that a script makes to one skill at the same time.
  const place = origin?.scope.budget && {
    parentId: origin.scope.recorder.journal.id,
    callIndex: origin.call.index,
  };
  const report = (event: string, field: string, json: JsonText, more?: object): void => {
    if (!context?.emitCustomEvent) return;
    const value = valueForEvent(json, library.setup.config.redact, { event, name: offered.name });
    emit(context, event, { skill: offered.name, [field]: value, ...place, ...more });
  };
  const inputJson = encodeJson(input, "input");
  report("code_mode:skill_call", "input", inputJson);

  let executionId: string | undefined;
  try {
    const paused = await library.runner.resumed(context);
    const admitted = paused
      ? await readmit(library, offered, paused, context)
      : await admit(library, offered, inputJson, context);
    const { name, code, version } = admitted.skill;
    const journal = await library.runner.run({ source: code, input, skill: { name, version } }, context);
    // A pause is no outcome. The gate sees it, and calls again.
    if (!journal.outcome) return undefined;

    executionId = journal.id;
    const answer = await checkResult(admitted.skill, journal.outcome);
    const duration = Date.now() - startedAt;
    const counts =
      !answer.error ||
      isOwnFailure({ error: answer.error, journal, duration }, library.runner.limits, context);
    if (counts) await count(library, admitted, { executionId, duration, error: answer.error?.name }, context);
    if (answer.error)
      throw toError(explain(admitted.skill, answer.error, journal, counts && !isNested(context)));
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
  context: CallContext,
): Promise<Admitted> {
  const skill = await library.find(offered.name, context);
  if (!skill) throw new SkillwrightError("SkillNotFound", `The skill ${offered.name} has been removed.`);

  const restriction = library.restrictionOn(skill);
  if (restriction === "refuse" || (restriction && !originOf(context)?.call.decision?.approved)) {
    const message = `The skill ${skill.name} is ${skill.trustLevel}, so it may not run. Write a script instead.`;
    throw new SkillwrightError("SkillNotTrusted", message, { kind: "denied" });
  }
  const { stale, unavailable, toolSchemas } = await checkDependencies(library, skill, context);
  if (stale) {
    throw new SkillwrightError(
      "SkillStale",
      `The skill ${skill.name} is stale, and did not run: ${stale}. ${repairAdvice(skill)}`,
    );
  }
  if (unavailable) {
    const message = `The skill ${skill.name} is unavailable, and did not run: ${unavailable}. Try again later.`;
    throw new SkillwrightError("SkillUnavailable", message, { kind: "unavailable" });
  }
  // The gate has checked the input against the version that was offered.
  const problem =
    skill.hash === offered.hash ? undefined : await findValidationError(skill.inputSchema, input);
  if (problem) throw new SkillwrightError("InvalidInputError", `Invalid input for ${skill.name}: ${problem}`);
  return { skill, toolSchemas };
}

/** A paused script goes on as the version that it began as. */
async function readmit(
  library: Library,
  offered: Skill,
  paused: Journal,
  context: CallContext,
): Promise<Admitted> {
  const began = await library.storageFor(context).getVersion(offered.name, paused.skill?.version ?? 0);
  if (began && began.code === paused.script?.source) return { skill: { ...began, flagged: [] } };
  // The name has joined or left the reviewed set since. The run counts for no version, and fits no other's schema.
  return { skill: { ...offered, version: 0, outputSchema: {} } };
}

async function checkResult({ outputSchema = {} }: Skill, outcome: Answer): Promise<Answer> {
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
  library: Library,
  { skill, toolSchemas }: Admitted,
  run: OutcomeDetails,
  context: CallContext,
): Promise<void> {
  const request = isNested(context) ? undefined : library.setup.request;
  const log = library.logFor(context);
  log("skills", `skill=${skill.name} version=${skill.version} outcome=${run.error ?? "success"}`);
  try {
    await library.storageFor(context).updateStats(skill.name, run.error === undefined, {
      ...run,
      skill,
      request,
      threadId: library.threadOf(context),
      toolSchemas,
    });
  } catch (error) {
    log("errors", `A run of the skill ${skill.name} could not be counted.`, { error });
  }
}

/** Whether another skill made the call, rather than the model or its script. */
function isNested(context: CallContext): boolean {
  return originOf(context)?.scope.recorder.journal.skill !== undefined;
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
