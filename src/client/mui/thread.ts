import { untilAborted } from "../../core/async.ts";
import { type ChatEvent, EventType, type ResumeEntry } from "../../domain/events.ts";
import type { Decision } from "../../domain/journal.ts";
import type { ThreadTurn } from "../../domain/reports.ts";
import type { RunStatus } from "../../domain/thread.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Api } from "../api.ts";
import { expectEvents } from "../body.ts";
import { describeTools } from "../client-tools.ts";
import type { RejoinableConnection, RunContext } from "../connections.ts";
import { HttpError } from "../http.ts";
import { toModelMessages, type UserContent } from "../model-messages.ts";
import type { UIMessage } from "../parts.ts";
import { StreamProcessor } from "../stream-processor.ts";
import { answerIdOf, type Chunk, type Publish, Publisher } from "./publisher.ts";

export interface Server {
  api: Api;
  connection: RejoinableConnection;
  tools: readonly Tool[];
  /** Called when a run starts, and when the thread's work ends. */
  onRunChange(): void;
}

/** The HTTP statuses which mean that the thread is no longer as this page last saw it. */
const OUT_OF_DATE = [404, 409, 410];
const NOT_FAILED: (RunStatus | undefined)[] = ["running", "paused", "succeeded"];

/** One thread, and the runs that it takes to answer its last request. */
export class LiveThread {
  readonly id: string;
  readonly view: Publisher;
  readonly #server: Server;
  readonly #processor: StreamProcessor;
  /** Decisions wait here while a run has the thread. */
  readonly #decisions = new Map<string, Decision>();
  #stopped = new AbortController();
  /** After a lost connection, the server may have events that this page has not received. */
  #mayBeBehind = false;
  #runId: string | undefined;
  #work: Promise<void> | undefined;

  constructor(id: string, server: Server, publish: Publish) {
    this.id = id;
    this.#server = server;
    this.#processor = new StreamProcessor({
      tools: server.tools,
      events: { onMessagesChange: () => this.view.publishSoon() },
    });
    this.view = new Publisher(id, () => this.#processor.getMessages(), publish);
  }

  get isWorking(): boolean {
    return this.#work !== undefined;
  }

  /** Replaces the messages from the first of these turns onward, and follows a run that is under way. */
  load(turns: readonly ThreadTurn[]): void {
    this.#restore(turns);
    const last = turns.at(-1)?.runs.at(-1);
    if (last?.status !== "running" || this.#work) return;
    this.#stopped = new AbortController();
    const events = expectEvents(this.#server.connection.joinRun(last.id));
    this.#runId = last.id;
    this.view.begin();
    this.#drive(events).catch((error) => this.#fail(error));
  }

  /** Rejects if the server refuses. A request that the thread has already is answered again. */
  async ask(id: string, content: UserContent): Promise<ReadableStream<Chunk>> {
    await this.stop();
    const missed = this.#mayBeBehind && (await this.#catchUp(id));
    if (missed) return missed;

    this.#stopped = new AbortController();
    const known = this.#processor.getMessages().find((message) => message.id === id);
    const request = known ?? new StreamProcessor().addUserMessage(content, id);
    const events = this.#connect([request], {})[Symbol.asyncIterator]();
    this.#mayBeBehind = true;
    const first = await events.next();
    this.#mayBeBehind = false;

    // The server keeps the finished calls of an answer that was cut short, and drops those of any other.
    const stored = known && (await this.#server.api.turns(this.id, { limit: 1 }).catch(() => undefined));
    const runId = first.value?.runId;
    const runs = stored?.turns[0]?.runs.filter((run) => run.id !== runId) ?? [];
    this.#restore([{ request: toModelMessages([request])[0] as ThreadTurn["request"], runs }]);
    this.#processor.startAssistantMessage();
    const stream = this.view.stream();
    this.#drive(prepend(first, events)).catch((error) => this.#fail(error));
    return stream;
  }

  /** Resolves when the answer has gone as far as it can. Rejects if the decision did not reach the server. */
  async decide(approvalId: string, decision: Decision): Promise<void> {
    this.#decisions.set(approvalId, decision);
    while (this.#work) await this.#work;
    if (!this.#decisions.has(approvalId)) return;
    this.#stopped = new AbortController();
    try {
      await this.#drive(this.#resume());
    } catch (error) {
      if (!(error instanceof HttpError && OUT_OF_DATE.includes(error.status))) throw error;
      this.load((await this.#server.api.turns(this.id, { limit: 1 })).turns);
      this.view.publish();
    }
  }

  /** Cancels the run but keeps reading it, since the run's last events say how its calls ended. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#decisions.clear();
    if (!this.#work) return;
    this.view.markStopped();
    // If this fails, the connection has too, and the server cancels a run that nobody follows.
    if (this.#runId) this.#server.api.cancelRun(this.#runId).catch(() => {});
    await this.#work;
  }

  /** A run goes on when the connection to it fails, and a retry would then do all that it did a second time. */
  async #catchUp(requestId: string): Promise<ReadableStream<Chunk> | undefined> {
    const [turn] = (await this.#server.api.turns(this.id, { limit: 1 })).turns;
    if (turn?.request.id !== requestId || !NOT_FAILED.includes(turn.runs.at(-1)?.status)) return undefined;
    this.#mayBeBehind = false;
    this.load([turn]);
    const stream = this.view.stream();
    if (!this.#work) this.view.end();
    return stream;
  }

  #restore(turns: readonly ThreadTurn[]): void {
    const messages = this.#processor.getMessages();
    const from = messages.findIndex(({ id }) => id === turns[0]?.request.id);
    const restored = turns.flatMap(replayTurn);
    this.#processor.setMessages([...(from < 0 ? messages : messages.slice(0, from)), ...restored]);
  }

  #connect(messages: readonly UIMessage[], context: RunContext): AsyncIterable<ChatEvent> {
    const { connection, tools } = this.#server;
    const full = { ...context, threadId: this.id, clientTools: describeTools(tools) };
    return expectEvents(connection.connect(messages, undefined, undefined, full));
  }

  /** The server has the thread, so the answer alone is enough to carry the results of client tools. */
  #resume(): AsyncIterable<ChatEvent> {
    const resume = [...this.#decisions].map(
      ([interruptId, payload]): ResumeEntry => ({ interruptId, status: "resolved", payload }),
    );
    this.#decisions.clear();
    return this.#connect(resume.length > 0 ? [] : this.#processor.getMessages().slice(-1), { resume });
  }

  /** Rejects only if the first request is refused. Any later failure becomes the answer's. */
  #drive(first: AsyncIterable<ChatEvent>): Promise<void> {
    const work = this.#run(first).finally(() => {
      this.#work = this.#runId = undefined;
      this.#server.onRunChange();
    });
    this.#work = work.catch(() => {});
    return work;
  }

  async #run(first: AsyncIterable<ChatEvent>): Promise<void> {
    const { signal } = this.#stopped;
    let hasBegun = false;
    const onStart = (runId: string): void => {
      hasBegun = true;
      this.#runId = runId;
      this.view.begin();
      this.#server.onRunChange();
      if (signal.aborted) void this.stop();
    };
    try {
      await this.#processor.process(watchStart(first, onStart));
      while (!signal.aborted && (await this.#answerCalls(signal))) {
        await this.#processor.process(watchStart(this.#resume(), onStart));
      }
    } catch (error) {
      if (!hasBegun) throw error;
      this.#fail(error);
    }
    this.view.end();
  }

  /** A client tool that ignores its signal must not hold the thread. */
  #answerCalls(signal: AbortSignal): Promise<boolean> {
    return untilAborted(this.#processor.answerPendingCalls(signal), signal).catch(() => false);
  }

  #fail(error: unknown): void {
    this.#mayBeBehind = true;
    const { name: code, message } = error as Error;
    this.#processor.startAssistantMessage();
    this.#processor.processChunk({ type: EventType.RUN_ERROR, code, message });
    this.view.end();
  }
}

export function replayTurn({ request, runs }: ThreadTurn): UIMessage[] {
  const processor = new StreamProcessor();
  processor.addUserMessage(request.content, request.id);
  processor.startAssistantMessage(answerIdOf(request.id));
  for (const { events } of runs) for (const event of events) processor.processChunk(event);
  if (runs.at(-1)?.status === "running") processor.startAssistantMessage();
  else if (runs.length > 0) processor.finalizeStream();
  return processor.getMessages();
}

async function* watchStart(
  events: AsyncIterable<ChatEvent>,
  onStart: (runId: string) => void,
): AsyncGenerator<ChatEvent> {
  for await (const event of events) {
    if (event.type === EventType.RUN_STARTED) onStart(event.runId);
    yield event;
  }
}

async function* prepend(
  first: IteratorResult<ChatEvent>,
  rest: AsyncIterator<ChatEvent>,
): AsyncGenerator<ChatEvent> {
  if (first.done) return;
  yield first.value;
  yield* { [Symbol.asyncIterator]: () => rest };
}
