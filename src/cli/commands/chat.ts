import { type Agent, createAgent } from "../../agent/agent.ts";
import type { AgentRequest } from "../../agent/request.ts";
import { preview } from "../../core/preview.ts";
import { hostTimeZone } from "../../core/time-zone.ts";
import { type ChatEvent, EventType, type Interrupt, type ResumeEntry } from "../../domain/events.ts";
import { textOf } from "../../domain/messages.ts";
import { isServerTool, type Tool } from "../../domain/tool.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import type { Flags } from "../../project/config/flags.ts";
import { findModelProblem } from "../../project/models.ts";
import { askApproval } from "../approval.ts";
import { EXIT_FAILURE, stopSignal } from "../failure.ts";
import { Lines } from "../lines.ts";
import { print, stdout } from "../output.ts";
import { createDebugOption, withProject } from "../project.ts";
import { note, paint, plural, printable, type Style } from "../terminal.ts";

const LINE_CHARS = 160;
const SCRIPT_CHARS = 4000;

export interface ChatFlags extends Flags {
  thread?: string;
}

interface Conversation {
  agent: Agent;
  threadId: string;
  lines: Lines;
  show(event: ChatEvent): void;
}

export function chatInTerminal(flags: ChatFlags): Promise<void> {
  return withProject(flags, async (project) => {
    const problem = findModelProblem(project.config);
    if (problem) throw problem;
    // No browser is here to run a client tool.
    const tools = async (): Promise<Tool[]> => (await project.tools()).filter(isServerTool);
    const debug = createDebugOption(flags, /^run=\S+ failed/);
    const agent = createAgent({
      ...(await agentOptionsOf(project)),
      ...(await project.models()),
      tools,
      debug,
    });
    try {
      await converse(agent, flags);
    } finally {
      // `autoSave` may still be naming the last script.
      await agent.close({ grace: 10_000 });
    }
  });
}

async function converse(
  agent: Agent,
  { thread: threadId = crypto.randomUUID(), json }: ChatFlags,
): Promise<void> {
  let turn: AbortController | undefined;
  const lines: Lines = new Lines(() => {
    if (turn) turn.abort();
    else if (!lines.discardTyped()) lines.close();
  });
  stopSignal().addEventListener("abort", () => {
    turn?.abort();
    lines.close();
  });
  const show = json ? (event: ChatEvent): void => print(JSON.stringify(event)) : createTranscript();
  if (lines.isTerminal) note("Ctrl-C cancels a run. Ctrl-D leaves.", "dim");

  let hasSpoken = false;
  while (true) {
    const content = (await lines.readMessage(paint("bold", "> ")))?.trim();
    if (content === undefined || /^\/(exit|quit)$/.test(content)) break;
    if (content === "") continue;
    hasSpoken = true;
    turn = new AbortController();
    const isAnswered = await takeTurn({ agent, threadId, lines, show }, content, turn.signal);
    turn = undefined;
    // A person has seen the failure and gone on. A program has only the status.
    if (!isAnswered && !lines.isTerminal) process.exitCode = EXIT_FAILURE;
  }
  lines.close();
  if (lines.isTerminal && hasSpoken) note(`To go on later: skillwright chat --thread ${threadId}`, "dim");
}

/** Runs one message to its end, through any approvals. Says whether the model got to finish. */
async function takeTurn(conversation: Conversation, content: string, signal: AbortSignal): Promise<boolean> {
  const { agent, threadId, lines, show } = conversation;
  let request: AgentRequest = { messages: [{ role: "user", content }] };
  while (true) {
    let last: ChatEvent | undefined;
    for await (last of agent.chat({ ...request, threadId, signal, timeZone: hostTimeZone() })) show(last);
    if (last?.type !== EventType.RUN_FINISHED) return false;
    if (last.outcome?.type !== "interrupt") return last.outcome?.type !== "cancelled";

    const resume = await answer(last.outcome.interrupts, lines, signal);
    if (!resume) {
      note("Not approved, so the run stops here.", "yellow");
      return false;
    }
    request = { resume };
  }
}

/** Gives nothing if the user leaves. The pause then lapses with the next message. */
async function answer(
  interrupts: readonly Interrupt[],
  lines: Lines,
  signal: AbortSignal,
): Promise<ResumeEntry[] | undefined> {
  const resume: ResumeEntry[] = [];
  for (const { id, metadata } of interrupts) {
    const payload = await askApproval(metadata?.toolName, metadata?.input, (prompt) =>
      lines.readAnswer(prompt, signal),
    );
    if (!payload) return undefined;
    resume.push({ interruptId: id, status: "resolved", payload });
  }
  return resume;
}

/** Shows a run as it happens: the model's words on standard output, and what it does on standard error. */
function createTranscript(): (event: ChatEvent) => void {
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
        return remark(describeActivity(event.name, Object(event.value)));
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

function describeActivity(name: string, value: Record<string, unknown>): string | undefined {
  switch (name) {
    case "code_mode:console":
      return `  ${oneLine(value.message)}`;
    case "code_mode:external_call":
      return `  ${value.function}(${oneLine(value.args)})`;
    case "code_mode:external_error":
      return `  ${value.function} failed: ${oneLine(value.error)}`;
    case "code_mode:execution_finished":
      return value.status === "succeeded" && value.bytesKeptOut
        ? `  ${plural(Number(value.bytesKeptOut), "byte")} kept from the model`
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
