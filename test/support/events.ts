import { HttpAgent } from "@ag-ui/client";
import { EventSchemas } from "@ag-ui/core/schemas";
import type { ChatEvent, Message, MessageInput } from "skillwright";
import { expect } from "vitest";

type EventOf<Type extends string> = ChatEvent extends infer Event
  ? Event extends { type: infer Name extends string }
    ? `${Name}` extends Type
      ? Event
      : never
    : never
  : never;

/** Reads a run to its end, and checks that it is one well-formed AG-UI run with nothing left open. */
export async function collect(run: AsyncIterable<ChatEvent>) {
  const events: ChatEvent[] = [];
  for await (const event of run) events.push(event);
  expectWellFormed(events);
  return events;
}

export function ofType<Type extends `${ChatEvent["type"]}`>(events: readonly ChatEvent[], type: Type) {
  return events.filter((event) => event.type === type) as EventOf<Type>[];
}

/** Everything that the model said. */
export function textOf(events: readonly ChatEvent[]) {
  return ofType(events, "TEXT_MESSAGE_CONTENT")
    .map(({ delta }) => delta)
    .join("");
}

/** The content of each tool result, in the order they came. */
export function resultsOf(events: readonly ChatEvent[]) {
  return ofType(events, "TOOL_CALL_RESULT").map(({ content }) => content);
}

export function interruptsOf(events: readonly ChatEvent[]) {
  const outcome = ofType(events, "RUN_FINISHED")[0]?.outcome;
  return outcome?.type === "interrupt" ? outcome.interrupts : [];
}

/** The `resume` entries that give every interrupt of a run the same decision. */
export function decide(events: readonly ChatEvent[], payload: { approved: boolean; reason?: string }) {
  return interruptsOf(events).map(({ id }) => ({ interruptId: id, status: "resolved" as const, payload }));
}

/** The history that the real AG-UI client holds after these events. */
export async function rebuild(messages: readonly MessageInput[], events: readonly ChatEvent[]) {
  const initialMessages = messages.map((message) => ({ id: crypto.randomUUID(), ...message }) as Message);
  const body = events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("");
  const fetch = async () => new Response(body, { headers: { "Content-Type": "text/event-stream" } });
  const agent = new HttpAgent({ url: "http://127.0.0.1/", fetch, initialMessages });
  await agent.runAgent();
  return agent.messages;
}

export function expectWellFormed(events: readonly ChatEvent[]) {
  const lifecycle = events.filter(({ type }) => type.startsWith("RUN_"));
  expect(lifecycle).toEqual([events[0], events.at(-1)]);
  expect(lifecycle.map(({ type }) => type).join()).toMatch(/^RUN_STARTED,RUN_(FINISHED|ERROR)$/);

  const open = new Set<string>();
  for (const event of events) {
    EventSchemas.parse(event);
    const [, kind, verb] = /^(?!RUN)(.+)_(START|STARTED|CONTENT|ARGS|END|FINISHED)$/.exec(event.type) ?? [];
    if (!verb) continue;
    const { toolCallId, messageId, stepName } = event as Record<string, unknown>;
    const key = `${kind} ${toolCallId ?? messageId ?? stepName}`;
    expect(open.has(key), `${key} at ${event.type}`).toBe(!verb.startsWith("START"));
    if (verb === "END" || verb === "FINISHED") open.delete(key);
    else open.add(key);
  }
  expect([...open]).toEqual([]);
}
