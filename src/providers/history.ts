import { SkillwrightError } from "../core/errors.ts";
import type { Message, ReasoningMessage, ToolCall } from "../domain/messages.ts";
import { joinText, type Part, toParts } from "./content.ts";
import { type Position, readEnvelope } from "./reasoning-envelope.ts";
import { claimId, shortHash, wireName } from "./wire-text.ts";

/** A block of reasoning that the server being asked made itself. */
export interface Thought {
  type: "thought";
  text: string;
  /** What the stream's reader passed to `endReasoning`, such as a signature. */
  data: unknown;
  at: Position;
}

export interface Call {
  type: "call";
  id: string;
  name: string;
  arguments: string;
  /** What the stream's reader set as the call's `data`, if the server being asked made this call. */
  data: unknown;
  result: { parts: Part[]; failed: boolean };
}

export interface AssistantEntry {
  role: "assistant";
  thoughts: Thought[];
  text: string;
  calls: Call[];
}

export type HistoryEntry =
  { role: "system"; text: string } | { role: "user"; parts: Part[] } | AssistantEntry;

/** The longest call id that OpenAI takes. */
const MAX_ID_LENGTH = 40;

/** Leaving an empty user message out would ask the model to go on with its last reply. */
const EMPTY_MESSAGE: Part = { type: "text", text: "(empty message)" };

/** Groups each reply with its results. No entry is blank, call ids are unique, and all reasoning is the issuer's. */
export function toHistory(messages: readonly Message[], issuer: string): HistoryEntry[] {
  const history: HistoryEntry[] = [];
  const callIds = new Set<string>();
  let thoughts: Thought[] = [];

  for (const [index, message] of messages.entries()) {
    if (message.role === "reasoning") {
      thoughts.push(...toThoughts(message, issuer));
    } else if (message.role === "assistant") {
      const calls = (message.toolCalls ?? []).map((call, place): Call => {
        const envelope = readEnvelope(call.encryptedValue, issuer);
        for (const thought of envelope?.thoughts ?? []) thoughts.push({ type: "thought", ...thought });
        return {
          ...toCall(call, callIds),
          data: envelope?.data,
          result: toResult(messages[index + 1 + place]),
        };
      });
      addReply(history, { role: "assistant", thoughts, text: message.content ?? "", calls });
      thoughts = [];
    } else if (message.role === "user") {
      const parts = toParts(message.content, message.id);
      history.push({ role: "user", parts: parts.length > 0 ? parts : [EMPTY_MESSAGE] });
    } else if (message.role === "system" || message.role === "developer") {
      history.push({ role: "system", text: message.content });
    }
  }
  return history.filter((entry) => !isBlank(entry));
}

function isBlank(entry: HistoryEntry): boolean {
  if (entry.role === "user" || (entry.role === "assistant" && entry.calls.length > 0)) return false;
  return entry.text.trim() === "";
}

/** Reasoning in the middle of a reply's text splits it into two messages, which the provider knows as one. */
function addReply(history: HistoryEntry[], entry: AssistantEntry): void {
  const last = history.at(-1);
  const [characters = 0] = entry.thoughts[0]?.at ?? [];
  if (characters > 0 && last?.role === "assistant" && last.calls.length === 0) {
    last.thoughts.push(...entry.thoughts);
    last.text += entry.text;
    last.calls = entry.calls;
  } else {
    history.push(entry);
  }
}

export type Piece = Thought | Call | { type: "text"; text: string };

/** A reply in the order in which the model wrote it. A signature is only valid in its own place. */
export function piecesOf({ thoughts, text, calls }: AssistantEntry): Piece[] {
  const pieces: Piece[] = [];
  let from: Position = [0, 0];
  const addUpTo = (to: Position): void => {
    const words = text.slice(from[0], to[0]);
    if (words.trim()) pieces.push({ type: "text", text: words });
    pieces.push(...calls.slice(from[1], to[1]));
    from = [Math.max(from[0], to[0]), Math.max(from[1], to[1])];
  };
  for (const thought of thoughts) {
    addUpTo(thought.at);
    pieces.push(thought);
  }
  addUpTo([text.length, calls.length]);
  // Providers refuse a reply that ends in reasoning, as one does whose last call was cut off.
  return pieces.slice(0, pieces.findLastIndex(({ type }) => type !== "thought") + 1);
}

export function systemTexts(history: readonly HistoryEntry[]): string[] {
  return history.filter((entry) => entry.role === "system").map(({ text }) => text);
}

export function thoughtsOf(history: readonly HistoryEntry[]): Thought[] {
  return history.flatMap((entry) => (entry.role === "assistant" ? entry.thoughts : []));
}

function toThoughts({ content, encryptedValue }: ReasoningMessage, issuer: string): Thought[] {
  const envelope = readEnvelope(encryptedValue, issuer);
  return envelope?.at ? [{ type: "thought", text: content, data: envelope.data, at: envelope.at }] : [];
}

function toCall(call: ToolCall, takenIds: Set<string>): Omit<Call, "data" | "result"> {
  return {
    type: "call",
    id: claimId(call.id.length > MAX_ID_LENGTH ? shortHash(call.id) : call.id, takenIds),
    name: wireName(call.function.name),
    arguments: call.function.arguments,
  };
}

function toResult(message: Message | undefined): Call["result"] {
  if (message?.role !== "tool") {
    throw new SkillwrightError(
      "InvalidMessagesError",
      "Each tool call must be followed by its result, in order.",
    );
  }
  const { content, error } = message;
  const parts = toParts(content, message.id);
  if (!error) return { parts, failed: false };
  // Only Anthropic has a flag for failure, and none has a field for the reason.
  const text = joinText(parts);
  const isIncluded = text.includes(error) || text.includes(JSON.stringify(error).slice(1, -1));
  return { parts: isIncluded ? parts : [{ type: "text", text: `Error: ${error}` }, ...parts], failed: true };
}
