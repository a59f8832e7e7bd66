import type { DebugLog } from "../core/debug.ts";
import { describeError, usageError } from "../core/errors.ts";
import { decodeJson } from "../core/json.ts";
import { parseExactJson } from "../core/json-integers.ts";
import type { Answer } from "../domain/journal.ts";
import { clientAnswer, type InterruptAnswer, type InterruptAnswers, type Pause } from "../domain/pause.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { Tool } from "../domain/tool.ts";
import { createRunContext } from "../gate/context.ts";
import { createMemoryRunStore } from "../gate/memory-store.ts";
import { abandonPause } from "../gate/pauses.ts";
import { answerOfAbandoned, callTool } from "../gate/step.ts";
import type { Flags } from "../project/config/flags.ts";
import { readArgument } from "../project/user-file.ts";
import { type AskApproval, canAsk, createApprover } from "./approval.ts";
import { stopSignal } from "./failure.ts";
import { readFromTerminal } from "./lines.ts";
import { note } from "./terminal.ts";

export interface CallFlags extends Flags {
  requestContext?: string;
}

/** Calls a tool with no model. Approval is asked for on the terminal, and refused if there is no terminal. */
export async function callFromTerminal(
  tool: Tool,
  input: unknown,
  { store, log, flags: { json, requestContext } }: { store?: SkillStorage; log: DebugLog; flags: CallFlags },
): Promise<Answer> {
  const onScriptLog = json ? undefined : (message: string): void => note(message);
  const run = createRunContext({
    caller: store?.caller,
    store: store ?? createMemoryRunStore(),
    log,
    onScriptLog,
    requestContext: await readRequestContext(requestContext),
  });
  const options = { signal: stopSignal(), canAsk: canAsk() };
  const askApproval = createApprover((prompt) => readFromTerminal(prompt, options.signal));

  let result = await callTool(run, tool, input, options);
  while (result.status === "paused") {
    const { pause } = result;
    const answers = await ask(pause, askApproval);
    if (!answers) return answerOfAbandoned(await abandonPause(run, pause));
    result = await callTool(run, tool, input, { ...options, resume: { pause, answers } });
  }
  return result.answer;
}

/** Gives nothing if the user leaves. */
async function ask({ questions }: Pause, askApproval: AskApproval): Promise<InterruptAnswers | undefined> {
  const answers = new Map<string, InterruptAnswer>();
  for (const { id, kind, tool, args } of questions) {
    if (kind === "client") {
      answers.set(id, clientAnswer("", `${tool} runs on a client, and the command line has none.`));
      continue;
    }
    const decision = await askApproval(tool, decodeJson(args));
    if (!decision) return undefined;
    answers.set(id, { kind, decision });
  }
  return answers;
}

/** The value of `--request-context`: JSON, or `@file`. */
export async function readRequestContext(given: string | undefined): Promise<unknown> {
  if (given === "-") throw usageError("--request-context takes JSON or @file, and not standard input.");
  return readInput(given, "--request-context");
}

/** The value of `--input`: JSON, `@file`, or `-` for standard input. */
export async function readInput(given: string | undefined, flag = "--input"): Promise<unknown> {
  if (given === undefined) return undefined;
  const text = given === "-" || given.startsWith("@") ? await readArgument(given.replace(/^@/, "")) : given;
  try {
    return parseExactJson(text);
  } catch (error) {
    const advice = `Write it as in ${flag} '{"id": 1}', or name a file with ${flag} @file.json.`;
    throw usageError(`${flag} is not JSON: ${describeError(error).message}. ${advice}`);
  }
}
