import { valueForEvent } from "../../code-mode/events.ts";
import { describeError, SkillwrightError, toError } from "../../core/errors.ts";
import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import type { CustomEventName } from "../../domain/custom-events.ts";
import type { CallRecord, Journal } from "../../domain/journal.ts";
import type { Skill } from "../../domain/skill.ts";
import type { Call } from "../../gate/context.ts";
import { findValidationError } from "../../schema/check.ts";
import { checkDependencies } from "../dependencies.ts";
import type { Library } from "../library.ts";
import { findRefusal } from "../status.ts";
import { type Admitted, conclude } from "./outcome.ts";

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
  const report = (event: CustomEventName, field: string, json: JsonText, more?: object): void =>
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
    const duration = Date.now() - startedAt;
    const answer = await conclude(
      library,
      { ...admitted, journal, outcome: journal.outcome, duration, isInSkill },
      call.signal,
    );
    if (answer.error) throw toError(answer.error);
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
