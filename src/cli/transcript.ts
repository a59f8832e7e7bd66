import { preview } from "../core/preview.ts";
import { isSkillwrightEvent, type SkillwrightEvent } from "../domain/custom-events.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import { textOf } from "../domain/messages.ts";
import { stdout } from "./output.ts";
import { note, plural, printable, type Style } from "./terminal.ts";

const LINE_CHARS = 160;
const SCRIPT_CHARS = 4000;

/** Shows a run as it happens: the model's words on standard output, and what it does on standard error. */
export function createTranscript(): (event: ChatEvent) => void {
  const calls = new Map<string, { name: string; args: string }>();
  let isMidLine = false;

  function say(text: string): void {
    stdout.write(process.stdout.isTTY ? printable(text) : text);
    if (text) isMidLine = !text.endsWith("\n");
  }

  function remark(text: string | undefined, style: Style = "dim"): void {
    if (isMidLine) say("\n");
    if (text) note(text, style);
  }

  return (event) => {
    switch (event.type) {
      case EventType.TEXT_MESSAGE_CONTENT:
        return say(event.delta);
      case EventType.TOOL_CALL_START:
        return void calls.set(event.toolCallId, { name: event.toolCallName, args: "" });
      case EventType.TOOL_CALL_ARGS: {
        const call = calls.get(event.toolCallId);
        if (call) call.args += event.delta;
        return;
      }
      case EventType.TOOL_CALL_END: {
        const call = calls.get(event.toolCallId);
        calls.delete(event.toolCallId);
        return remark(call && describeCall(call.name, call.args));
      }
      case EventType.TOOL_CALL_RESULT:
        return remark(`  → ${oneLine(textOf(event))}`);
      case EventType.CUSTOM:
        return remark(isSkillwrightEvent(event) ? describeActivity(event) : undefined);
      case EventType.RUN_ERROR:
        return remark(`error: ${event.message}`, "red");
      case EventType.RUN_FINISHED:
        return remark(
          event.outcome?.type === "cancelled" ? "Cancelled." : ENDINGS[event.metadata?.finishReason],
          "yellow",
        );
      case EventType.TEXT_MESSAGE_END:
        return remark(undefined);
    }
  };
}

const ENDINGS: Readonly<Record<string, string>> = {
  length: "The reply was cut off. A larger max_tokens would allow more.",
  "max-iterations": "The run has used its model calls. Ask it to go on, or raise max_iterations.",
};

function describeCall(name: string, args: string): string {
  const code = name === "execute_typescript" ? scriptIn(args) : undefined;
  if (code === undefined) return `• ${name}(${oneLine(args)})`;
  return `• ${name}\n${preview(code.trim(), SCRIPT_CHARS).replace(/^/gm, "  │ ")}`;
}

function scriptIn(args: string): string | undefined {
  try {
    const { typescriptCode } = JSON.parse(args);
    return typeof typescriptCode === "string" ? typescriptCode : undefined;
  } catch {
    return undefined;
  }
}

function describeActivity({ name, value }: SkillwrightEvent): string | undefined {
  switch (name) {
    case "code_mode:console":
      return `  ${oneLine(value.message)}`;
    case "code_mode:external_call":
      return `  ${value.function}(${oneLine(value.args)})`;
    case "code_mode:external_error":
      return `  ${value.function} failed: ${oneLine(value.error)}`;
    case "code_mode:execution_finished":
      return value.status === "succeeded" && value.bytesKeptOut
        ? `  ${plural(value.bytesKeptOut, "byte")} kept from the model`
        : undefined;
    case "skill:registered":
      return `  Saved the skill ${value.name}, version ${value.version}`;
    default:
      return undefined;
  }
}

function oneLine(value: unknown): string {
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? "");
  return preview(text, LINE_CHARS).replace(/\s+/g, " ");
}
