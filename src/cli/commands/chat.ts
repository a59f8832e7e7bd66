import { type Agent, createAgent } from "../../agent/agent.ts";
import type { AgentRequest } from "../../agent/request.ts";
import { type ChatEvent, EventType, type Interrupt, type ResumeEntry } from "../../domain/events.ts";
import { isServerTool, type Tool } from "../../domain/tool.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import type { Flags } from "../../project/config/flags.ts";
import { findModelProblem } from "../../project/models.ts";
import { askApproval } from "../approval.ts";
import { Lines } from "../chat/lines.ts";
import { createTranscript } from "../chat/transcript.ts";
import { FAILED_JOB } from "../failure.ts";
import { print } from "../output.ts";
import { createDebugOption, withProject } from "../project.ts";
import { stopSignal } from "../signals.ts";
import { note, paint } from "../terminal.ts";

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
      await agent.close();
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
    if (!isAnswered && !lines.isTerminal) process.exitCode = FAILED_JOB;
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
    for await (last of agent.chat({ ...request, threadId, signal })) show(last);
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
