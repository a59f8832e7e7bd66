import { isDeepStrictEqual } from "node:util";
import { SkillwrightError } from "../core/errors.ts";
import { decodeJson, type JsonText } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { Answer, CallRecord, Recording } from "../domain/journal.ts";
import type { ScriptJob } from "../sandbox/types.ts";

export interface DryRun extends Omit<ScriptJob, "limits" | "explain"> {
  /** Once the script has ended: an error if it left out one of the recorded side effects. */
  omission(): Answer | undefined;
}

/**
 * A job whose calls are answered from a recording, so that no tool runs. The very same script replays the recording
 * turn by turn. Another may make the recorded calls in any order, but no others, and each side effect as often.
 */
export function dryRunOf(script: { source: string; input: JsonText }, recording: Recording): DryRun {
  const { seed, turns } = recording;
  const controller = new AbortController();
  const unused = recording.calls.filter((call) => call.answer);
  // Another project's driver records calls but no turns.
  const isExact = turns.length > 0 && script.source === recording.source && script.input === recording.input;

  function answerTo(made: CallRecord): Answer {
    const matches = (recorded: CallRecord): boolean => isSameCall(recorded, made);
    const at = unused.findIndex(matches);
    const recorded =
      at < 0 ? recording.calls.find((other) => other.readOnly && matches(other)) : unused.splice(at, 1)[0];
    if (recorded?.answer) return recorded.answer;
    const message = `It called ${made.name}(${preview(made.args, 200)}), which the recorded run did not.`;
    controller.abort(new SkillwrightError("ReplayError", message));
    return { error: { name: "ReplayError", message } };
  }

  function omission(): Answer | undefined {
    const missed = isExact ? undefined : unused.find(({ readOnly, answer }) => !readOnly && !answer?.error);
    if (!missed) return undefined;
    const message = `It did not call ${missed.name}(${preview(missed.args, 200)}), as the recorded run did.`;
    return { error: { name: "ReplayError", message } };
  }

  return {
    omission,
    recording: isExact ? structuredClone(recording) : { ...script, seed, turns: [], calls: [] },
    functions: [...new Set(recording.calls.map(({ name }) => name))],
    signal: controller.signal,
    nested: true,
    call: async (made) => ({ status: "done", answer: answerTo(made) }),
    log: () => {},
    clock: (turn) => (turns[turn] ?? turns.at(-1))?.now ?? Date.now(),
  };
}

function isSameCall(a: CallRecord, b: CallRecord): boolean {
  if (a.name !== b.name) return false;
  return a.args === b.args || isDeepStrictEqual(decodeJson(a.args) ?? {}, decodeJson(b.args) ?? {});
}
