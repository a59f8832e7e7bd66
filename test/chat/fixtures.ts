import { type ModelPart, type ModelRequest, type TextAdapter, type Tool, toolDefinition } from "skillwright";
import * as z from "zod";

export const messages = [{ role: "user" as const, content: "Go" }];

export function tool(name: string, execute: Tool["execute"], extra: Partial<Tool> = {}): Tool {
  return { name, description: name, execute, ...extra };
}

/** A turn that calls these tools, each with its name as the call's id. */
export function calling(...names: string[]) {
  return { toolCalls: names.map((name) => ({ name, id: name })) };
}

/** A model given as raw parts, for the streams that `scriptedText` is too well-behaved to make. */
export function streaming(...replies: (ModelPart | Error | Promise<never>)[][]) {
  const requests: ModelRequest[] = [];
  const adapter: TextAdapter = {
    provider: "test",
    model: "parts",
    async *stream(request) {
      for (const part of replies[requests.push(request) - 1] ?? []) {
        if (part instanceof Error) throw part;
        yield await part;
      }
    },
  };
  return { ...adapter, requests };
}

export const never = () => new Promise<never>(() => {});

export function latch() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function createBank() {
  const paid: number[] = [];
  const pay = toolDefinition({
    name: "pay",
    description: "Pays",
    inputSchema: z.object({ amount: z.number() }),
    needsApproval: true,
  }).server(({ amount }) => {
    paid.push(amount);
    return { paid: amount };
  });
  return { paid, pay };
}

/** A request's history, one short line for each message. */
export function outline({ messages }: Pick<ModelRequest, "messages">) {
  return messages.map((message) => {
    const calls = message.role === "assistant" ? (message.toolCalls ?? []) : [];
    const made = calls.map((call) => `${call.function.name}(${call.function.arguments})`);
    return `${message.role}: ${[message.content, ...made].filter(Boolean).join(" ")}`;
  });
}
