import { isDeepStrictEqual } from "node:util";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { Answer, CallRecord, Recording } from "../domain/journal.ts";
import { answerOf, type CallResult } from "../domain/pause.ts";
import type { ScriptJob } from "../sandbox/types.ts";

/** What a dry run needs of its runner. `functions` are those that the script mentions. */
export type DryRunSetup = Pick<ScriptJob, "functions" | "limits" | "explain" | "experiment"> & {
  run(job: ScriptJob): Promise<CallResult>;
};

export interface DryRun {
  answer: Answer;
  /** What this script did, which can be replayed exactly. */
  recording: Recording;
}

/**
 * Runs a script whose calls are answered from a recording. No tool runs, and nothing is stored. The recorded script,
 * given the recorded input, is replayed exactly. Any other may make the recorded calls in any order, but it must make no
 * other call, and must have each side effect as often as the recording does.
 */
export async function runDry(
  { source, input: given }: { source: string; input?: unknown },
  recorded: Recording,
  { run, functions, ...setup }: DryRunSetup,
): Promise<DryRun> {
  const { seed, timeZone, turns, calls } = recorded;
  const controller = new AbortController();
  const unused = calls.filter((call) => call.answer);

  function answerTo(made: CallRecord): Answer {
    const matches = (other: CallRecord): boolean => isSameCall(other, made);
    const at = unused.findIndex(matches);
    const match = at < 0 ? calls.find((call) => call.readOnly && matches(call)) : unused.splice(at, 1)[0];
    if (match?.answer) return Object.assign(made, { readOnly: match.readOnly, answer: match.answer }).answer;
    const message = `It called ${made.name}(${preview(made.args, 200)}), which the recorded run did not.`;
    controller.abort(new SkillwrightError("ReplayError", message));
    return { error: { name: "ReplayError", message } };
  }

  try {
    const input = encodeJson(given, "input");
    // A third-party driver records calls but no script turns.
    const isExact = turns.length > 0 && source === recorded.source && input === recorded.input;
    const recording: Recording = isExact
      ? { ...recorded, turns: [...turns], calls: calls.map((call) => ({ ...call })) }
      : { source, input, seed, timeZone, turns: [], calls: [] };
    const answer = answerOf(
      await run({
        ...setup,
        recording,
        functions: [...new Set([...calls.map(({ name }) => name), ...functions])],
        signal: controller.signal,
        nested: true,
        call: async (made) => ({ status: "done", answer: answerTo(made) }),
        log: () => {},
        clock: (turn) => (turns[turn] ?? turns.at(-1))?.now ?? Date.now(),
      }),
    );
    const missed = unused.find((call) => !call.readOnly && !call.answer?.error);
    if (answer.error || isExact || !missed) return { answer, recording };
    const message = `It did not call ${missed.name}(${preview(missed.args, 200)}), as the recorded run did.`;
    return { answer: { error: { name: "ReplayError", message } }, recording };
  } catch (thrown) {
    return { answer: { error: describeError(thrown) }, recording: recorded };
  }
}

function isSameCall(a: CallRecord, b: CallRecord): boolean {
  if (a.name !== b.name) return false;
  return a.args === b.args || isDeepStrictEqual(decodeJson(a.args) ?? {}, decodeJson(b.args) ?? {});
}
