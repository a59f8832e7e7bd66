import { createDebugLog } from "../core/debug.ts";
import { checkTimeZone } from "../core/time-zone.ts";
import type { ChatEvent } from "../domain/events.ts";
import { callsOf } from "../domain/messages.ts";
import type { Tool } from "../domain/tool.ts";
import { createRunContext, type PausableRun } from "../gate/context.ts";
import { createMemoryRunStore } from "../gate/memory-store.ts";
import { parseResume } from "./interrupts.ts";
import { runChat } from "./loop.ts";
import { type ChatOptions, checkChatOptions, resolveModelSettings } from "./options.ts";
import { parseMessages } from "./parse-messages.ts";
import { checkDecisions, locatePause, readAnswers } from "./resume.ts";
import type { Opening } from "./run.ts";

/** Keeps the pauses of the runs that are given no `store`. */
const processStore = createMemoryRunStore();

/**
 * Calls a model, and runs the tools that it asks for, until it has an answer. The run starts when its first AG-UI event is
 * read, and is cancelled if the reader stops. Wrong options throw here; whatever goes wrong later is a `RUN_ERROR` event.
 *
 * @example
 * for await (const event of chat({ adapter, tools, messages: [{ role: "user", content: "Hi" }] }))
 *   if (event.type === "TEXT_MESSAGE_CONTENT") process.stdout.write(event.delta);
 */
export function chat(given: ChatOptions): AsyncIterableIterator<ChatEvent> {
  const options = checkChatOptions(given);
  const { threadId = crypto.randomUUID(), runId = crypto.randomUUID(), store = processStore } = options;
  const tools = (): Tool[] => [...(options.tools ?? []), ...(options.toolRegistry?.list() ?? [])];
  const scripts = tools().flatMap((tool) => tool.scripts ?? []);
  const redactor = scripts.find((script) => script.redactor)?.redactor;
  const settings = resolveModelSettings(options);
  const timeZone = checkTimeZone(options.timeZone);
  const context = createRunContext({
    ...{ caller: options.caller, threadId, runId, timeZone, store, toolTimeout: settings.toolTimeout },
    requestContext: options.requestContext,
    log: createDebugLog(options.debug),
    scriptStore: scripts.find((script) => script.store)?.store,
  });

  return runChat({
    ...settings,
    context,
    signals: [options.signal, options.abortController?.signal].filter((signal) => signal != null),
    open: async () => ({ ...(await readRequest(options, context)), redactor }),
    prepareTools: () => () => ({ tools: tools(), systemPrompts: [] }),
  });
}

/** `chat()` keeps no threads. It takes the given history on trust, except that a pause has its own copy. */
async function readRequest(options: ChatOptions, context: PausableRun): Promise<Opening> {
  const given = parseMessages(options.messages);
  const decisions = parseResume(options.resume);
  const pause = await locatePause(context, options.threadId, given, decisions);
  checkDecisions(decisions, pause);
  const paused = pause && readAnswers(pause, decisions, given);
  const messages = paused?.goesOn ? [...paused.pause.messages, ...paused.newMessages] : given;
  return { messages, paused, seenCalls: given.flatMap(callsOf) };
}
