import { isDeepStrictEqual } from "node:util";
import type { CodeModeConfig } from "../../../code-mode/config.ts";
import { redactJournal } from "../../../code-mode/redact.ts";
import { decodeJson } from "../../../core/json.ts";
import { hostTimeZone } from "../../../core/time-zone.ts";
import type { CallRecord, Journal, Recording } from "../../../domain/journal.ts";
import type { Skill, SkillExample } from "../../../domain/skill.ts";
import type { SkillStorage } from "../../../domain/storage.ts";
import { createJournal } from "../../../gate/recorder.ts";
import type { Library } from "../../library.ts";
import type { Example, ExampleCall } from "./file.ts";
import { passes, type Replay, replayerOf } from "./replay.ts";
import { MAX_EXAMPLE_CALLS, MAX_EXAMPLE_CHARS, shrink } from "./shrink.ts";

const MAX_NEW_EXAMPLES = 3;
const MAX_RECENT_OUTCOMES = 100;
const MAX_RUNS_TRIED = 6;

type Version = Pick<Skill, "name" | "version" | "code">;

export interface Recorded {
  /** Those that were present and still pass, and then the new ones. */
  examples: Example[];
  /** How many of those that were present the code fails. */
  outdated: number;
  /** Why each run that could not be made an example was left out. */
  leftOut: string[];
}

/** Adds a skill's recorded runs to the examples that it has, one for each new input. */
export async function recordExamples(
  library: Library,
  skill: Version,
  present: readonly Example[],
): Promise<Recorded> {
  const { config } = library.setup;
  const replay = await replayerOf(library.runner, skill.code);
  const examples: Example[] = [];
  for (const example of present) if (await passes(replay, example)) examples.push(example);
  const kept = examples.length;
  const inputs = examples.map(({ input }) => input);
  const leftOut: string[] = [];

  for await (const run of runsOf(library.storage, skill)) {
    const shown = toExample(redacted(run, skill, config));
    if (inputs.some((input) => isDeepStrictEqual(input, shown.input))) continue;
    inputs.push(shown.input);
    const dates = run.tape.turns.map(({ now }) => new Date(now).toISOString());
    const whole = await withClockAndSeed(replay, shown, dates, run.tape);
    const small = whole && (await shrink(replay, skill.code, whole));
    if (small) examples.push(small);
    else if (whole) leftOut.push(describeTooLarge(whole));
    else
      leftOut.push(`a replay does not repeat it${config.redact ? " once redact has hidden its values" : ""}`);
    if (examples.length - kept >= MAX_NEW_EXAMPLES || inputs.length - kept >= MAX_RUNS_TRIED) break;
  }
  return { examples, outdated: present.length - kept, leftOut };
}

/** The runs that the version was verified against, and then the caller's own latest. Other members' journals stay unread. */
async function* runsOf(storage: SkillStorage, { name, version }: Version): AsyncGenerator<SkillExample> {
  yield* await storage.examples(name, version);
  const reports = await storage.feedbackOn(name);
  for (const outcome of await storage.outcomes(name, { limit: MAX_RECENT_OUTCOMES })) {
    const { executionId } = outcome;
    const isWrong = reports.some((report) => report.executionId === executionId && !report.correct);
    if (outcome.version !== version || !outcome.success || !executionId || isWrong) continue;
    const run = runOf(await storage.readJournal(executionId, storage.caller));
    if (run) yield run;
  }
}

function runOf(journal: Journal | undefined): SkillExample | undefined {
  if (!journal?.script || !journal.outcome || journal.outcome.error) return undefined;
  return { tape: { ...journal.script, calls: journal.calls }, result: journal.outcome.value };
}

function redacted(run: SkillExample, { name, version }: Version, config: CodeModeConfig): SkillExample {
  const { calls, ...script } = run.tape;
  const blank = createJournal({ caller: { tenant: "", subject: "" } });
  const journal = { ...blank, skill: { name, version }, script, calls, outcome: { value: run.result } };
  return runOf(redactJournal(journal, config)) as SkillExample;
}

/** Takes only what a replay needs, and so nothing about whose run it was. */
function toExample({ tape, result }: SkillExample): Example {
  const calls = tape.calls.filter(({ answer }) => answer).map(toCall);
  return { input: decodeJson(tape.input) ?? {}, calls, result: decodeJson(result) };
}

function toCall({ name, args, readOnly, answer }: CallRecord): ExampleCall {
  const call = { function: name, args: decodeJson(args), readOnly: readOnly || undefined };
  if (!answer?.error) return { ...call, result: decodeJson(answer?.value ?? "") };
  const { message, kind, details } = answer.error;
  return { ...call, error: { name: answer.error.name, message, kind, details } };
}

/** Gives the example with the least about time and chance that makes it pass, if anything does. */
async function withClockAndSeed(
  replay: Replay,
  { input, calls, result }: Example,
  dates: string[],
  recorded: Recording,
): Promise<Example | undefined> {
  const zone = recorded.timeZone ?? hostTimeZone();
  for (const date of dates.length > 1 ? [dates[0], dates.at(-1), dates] : [dates[0]]) {
    for (const timeZone of zone === "UTC" ? [undefined] : [undefined, zone]) {
      for (const seed of [undefined, recorded.seed]) {
        const example = { input, date, timeZone, seed, calls, result };
        if (await passes(replay, example)) return example;
      }
    }
  }
  return undefined;
}

function describeTooLarge(example: Example): string {
  const size = `calls: ${example.calls.length}, characters: ${JSON.stringify(example).length}`;
  return `it is too large (${size}), and no cut to ${MAX_EXAMPLE_CALLS} calls and ${MAX_EXAMPLE_CHARS} characters still tests the code`;
}
