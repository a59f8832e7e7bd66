import { isDeepStrictEqual } from "node:util";
import type { Script } from "../../code-mode/runner.ts";
import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import { preview } from "../../core/preview.ts";
import type { Answer, Journal } from "../../domain/journal.ts";
import type { SkillContent, SkillExample } from "../../domain/skill.ts";
import { newRecording } from "../../sandbox/job.ts";
import { findValidationError } from "../../schema/check.ts";
import type { Library } from "../library.ts";
import { refusal } from "./validate.ts";

/** Finds out whether code repeats a recorded execution. No tool is ever called. */

const MAX_EXAMPLES = 3;
const MAX_EXAMPLE_CHARS = 1024 * 1024;

export interface Repetition {
  /** What the code gives for the example input, if that could be told. */
  result?: JsonText;
  /** The recorded execution that it repeats, and its own run of it. */
  match?: { executionId: string; example: SkillExample; answer: Answer };
}

/** Throws unless the script repeats this execution. */
export async function repeatExecution(
  library: Library,
  script: Script,
  journal: Journal,
): Promise<Repetition> {
  const attempt = await repeat(library, script, journal);
  if (attempt.problem !== undefined) throw refusal(attempt.problem);
  return attempt.repetition;
}

/**
 * Looks for a recent execution of the caller's that the script repeats. The script is refused if it fails in a dry run, or
 * if it matches none and gives a different result for the same input or calls. Otherwise, without a match, it is unverified.
 */
export async function repeatRecentExecution(
  library: Library,
  script: Script,
  makesCalls: boolean,
): Promise<Repetition> {
  let contradiction: string | undefined;
  for (const id of await library.recentExecutions()) {
    const journal = await library.readExecution(id);
    if (!journal) continue;
    const attempt = await repeat(library, script, journal);
    if (attempt.problem === undefined) return attempt.repetition;
    if (attempt.cause === "error") throw refusal(attempt.problem);
    const hasSameInput =
      Object.keys(Object(script.input)).length > 0 && isDeepStrictEqual(inputOf(journal), script.input);
    const isComparable = hasSameInput || (makesCalls && journal.calls.length > 0);
    if (attempt.cause === "result" && isComparable) contradiction ??= attempt.problem;
  }
  if (contradiction) throw refusal(contradiction);

  const answer = await library.runner.dryRun(script, newRecording("", "", library.setup.timeZone));
  if (!answer.error) return { result: answer.value };
  if (answer.error.name === "ReplayError") return {};
  throw refusal(describeFailure(answer.error));
}

export async function passesExamples(
  library: Library,
  { code, inputSchema }: SkillContent,
  examples: readonly SkillExample[],
): Promise<boolean> {
  for (const { tape, result } of examples) {
    if (await findValidationError(inputSchema, tape.input)) return false;
    const answer = await library.runner.dryRun({ source: code, input: decodeJson(tape.input) }, tape);
    if (answer.error || answer.nanAt || !isSameJson(answer.value, result)) return false;
  }
  return true;
}

/** The first few that fit in the space that a version has for them. */
export function examplesToKeep(examples: readonly SkillExample[]): SkillExample[] {
  const kept: SkillExample[] = [];
  let room = MAX_EXAMPLE_CHARS;
  for (const example of examples) {
    const size = JSON.stringify(example).length;
    if (size > room || kept.some(({ tape }) => tape.input === example.tape.input)) continue;
    kept.push(example);
    room -= size;
  }
  return kept.slice(0, MAX_EXAMPLES);
}

/** A skill is always given an object, even where its script was given nothing. */
export function inputOf({ script }: Journal): unknown {
  return decodeJson(script?.input ?? "") ?? {};
}

type Attempt =
  { repetition: Repetition; problem?: undefined } | { problem: string; cause: "calls" | "error" | "result" };

async function repeat(library: Library, script: Script, journal: Journal): Promise<Attempt> {
  const { id, script: recorded, calls, outcome } = journal;
  if (!recorded || !outcome || outcome.error)
    return { problem: "That execution did not succeed.", cause: "calls" };

  const tape = { ...recorded, calls };
  const isItself = script.source === recorded.source && isDeepStrictEqual(script.input, inputOf(journal));
  const { answer, recording } = isItself
    ? { answer: outcome, recording: tape }
    : await library.runner.rehearse(script, tape);
  if (answer.error) {
    return {
      problem: describeFailure(answer.error),
      cause: answer.error.name === "ReplayError" ? "calls" : "error",
    };
  }
  if (!isSameJson(answer.value, outcome.value)) {
    const [got, wanted] = [answer.value, outcome.value].map((json) => preview(json || "nothing", 200));
    return {
      problem: `The code gives ${got} for the example, but the recorded run gave ${wanted}.`,
      cause: "result",
    };
  }
  const { subject } = library.storage.caller;
  const example = {
    tape: { ...recording, input: encodeJson(script.input, "input") },
    result: answer.value,
    subject,
  };
  return { repetition: { result: answer.value, match: { executionId: id, example, answer } } };
}

function describeFailure({ name, message }: { name: string; message: string }): string {
  return `The code fails on the example. ${name}: ${message}`;
}

function isSameJson(a: JsonText, b: JsonText): boolean {
  return a === b || isDeepStrictEqual(decodeJson(a), decodeJson(b));
}
