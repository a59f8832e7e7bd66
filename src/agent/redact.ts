import type { CodeModeConfig } from "../code-mode/config.ts";
import type { Answer, CallRecord, Journal } from "../core/journal.ts";
import { decodeJson, encodeJson, type JsonText } from "../core/json.ts";

const WITHHELD = '"[withheld]"';

/** A journal as a client may see it: each value passes `redact` under the name of the event that carried it. */
export function redactJournal(journal: Journal, redact: CodeModeConfig["redact"]): Journal {
  if (!redact) return journal;
  const value = (json: JsonText, event: string, name?: string): JsonText => {
    try {
      return encodeJson(redact(decodeJson(json), { event: `code_mode:${event}`, name }), "value");
    } catch {
      return WITHHELD;
    }
  };
  const text = (line: string, event: string, name?: string): string =>
    String(decodeJson(value(JSON.stringify(line), event, name)));
  const answer = (given: Answer, kind: "external" | "skill", name?: string): Answer => {
    if (!given.error) return { value: value(given.value, `${kind}_result`, name) };
    const { details: _details, ...error } = given.error;
    return { error: { ...error, message: text(error.message, `${kind}_error`, name) } };
  };
  const call = (record: CallRecord): CallRecord => {
    // What a script was given and gave is in its own journal, where the hook is told whose it is.
    const { name, args } = record;
    if (record.executionId) {
      const error = record.answer?.error && { name: record.answer.error.name, message: "[withheld]" };
      return {
        ...record,
        args: WITHHELD,
        answer: record.answer && (error ? { error } : { value: WITHHELD }),
      };
    }
    return {
      ...record,
      args: value(args, "external_call", name),
      answer: record.answer && answer(record.answer, "external", name),
    };
  };

  const { script, outcome, skill } = journal;
  return {
    ...journal,
    script: script && { ...script, input: value(script.input, "skill_call", skill?.name), turns: [] },
    calls: journal.calls.map(call),
    outcome: outcome && answer(outcome, "skill", skill?.name),
    logs: journal.logs?.map((line) => text(line, "console")),
  };
}
