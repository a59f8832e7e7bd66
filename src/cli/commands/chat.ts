import { type Agent, createAgent } from "../../agent/agent.ts";
import type { AgentRequest } from "../../agent/request.ts";
import { hostTimeZone } from "../../core/time-zone.ts";
import { type ApprovalInterrupt, type ChatEvent, EventType, type ResumeEntry } from "../../domain/events.ts";
import { isServerTool, type Tool } from "../../domain/tool.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import { findModelProblem } from "../../project/models.ts";
import { type AskApproval, createApprover } from "../approval.ts";
import { type CallFlags, readRequestContext } from "../call.ts";
import { EXIT_FAILURE, stopSignal } from "../failure.ts";
import { Lines } from "../lines.ts";
import { print } from "../output.ts";
import { createDebugOption, withProject } from "../project.ts";
import { note, paint } from "../terminal.ts";
import { createTranscript } from "../transcript.ts";

const HELP = `/help      Shows this
/skills    Lists the saved skills
/exit      Leaves, as Ctrl-D does
Ctrl-C     Cancels the run

When a call needs approval, answer y, n, or the reason for a no.
"all" approves every call until your message has its answer.`;

export interface ChatFlags extends CallFlags {
  thread?: string;
}

interface Conversation {
  agent: Agent;
  threadId: string;
  requestContext: unknown;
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
  { thread: threadId = crypto.randomUUID(), json, ...flags }: ChatFlags,
): Promise<void> {
  const requestContext = await readRequestContext(flags.requestContext);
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
  if (lines.isTerminal) note("Ctrl-C cancels a run, Ctrl-D leaves, and /help says more.", "dim");

  let hasSpoken = false;
  while (true) {
    const content = (await lines.readMessage(paint("bold", "> ")))?.trim();
    if (content === undefined || /^\/(exit|quit)$/.test(content)) break;
    if (content === "" || (await runCommand(content, agent))) continue;
    hasSpoken = true;
    turn = new AbortController();
    const isAnswered = await takeTurn({ agent, threadId, requestContext, lines, show }, content, turn.signal);
    turn = undefined;
    // A person has seen the failure and gone on. A program has only the status.
    if (!isAnswered && !lines.isTerminal) process.exitCode = EXIT_FAILURE;
  }
  lines.close();
  if (lines.isTerminal && hasSpoken) note(`To go on later: skillwright chat --thread ${threadId}`, "dim");
}

/** Says whether the line was a command. Any other line is a message, even if it starts with a slash, as a path does. */
async function runCommand(line: string, agent: Agent): Promise<boolean> {
  if (line === "/help") note(HELP);
  else if (line === "/skills") {
    const skills = await (await agent.session()).storage.loadIndex();
    for (const { name, trustLevel, description } of skills)
      note(`${name} (${trustLevel}): ${description.replace(/\s+/g, " ")}`);
    if (skills.length === 0) note("There are no skills yet.");
  } else return false;
  return true;
}

/** Runs one message to its end, through any approvals. Says whether the model got to finish. */
async function takeTurn(conversation: Conversation, content: string, signal: AbortSignal): Promise<boolean> {
  const { agent, threadId, requestContext, lines, show } = conversation;
  const askApproval = createApprover((prompt) => lines.readAnswer(prompt, signal));
  let request: AgentRequest = { messages: [{ role: "user", content }] };
  while (true) {
    let last: ChatEvent | undefined;
    for await (last of agent.chat({ ...request, threadId, requestContext, signal, timeZone: hostTimeZone() }))
      show(last);
    if (last?.type !== EventType.RUN_FINISHED) return false;
    if (last.outcome?.type !== "interrupt") return last.outcome?.type !== "cancelled";

    const resume = await answer(last.outcome.interrupts, askApproval);
    if (!resume) {
      note("Not approved, so the run stops here.", "yellow");
      return false;
    }
    request = { resume };
  }
}

/** Gives nothing if the user leaves. The pause then lapses with the next message. */
async function answer(
  interrupts: readonly ApprovalInterrupt[],
  askApproval: AskApproval,
): Promise<ResumeEntry[] | undefined> {
  const resume: ResumeEntry[] = [];
  for (const { id, metadata } of interrupts) {
    const payload = await askApproval(metadata.toolName, metadata.input);
    if (!payload) return undefined;
    resume.push({ interruptId: id, status: "resolved", payload });
  }
  return resume;
}
