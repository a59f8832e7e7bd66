import { isJson, isObject } from "../core/json.ts";
import { type ChatEvent, EventType } from "./events.ts";
import type { CallRecord } from "./journal.ts";
import { callsOf, type Message, textOf } from "./messages.ts";
import { isBuiltInTool } from "./skill.ts";

/**
 * How a removed skill is taken out of conversations and journals.
 *
 * A call is the skill's if it runs the skill, saves it, reads it, or has its code among the arguments. Such a call keeps
 * its place, so that the conversation can go on, but its arguments and all that it gave become `PURGED`. Anywhere else,
 * only a quotation of the code is replaced. What a user wrote is never changed.
 */

const PURGED = "[purged]";

/** Shorter code, such as `return input;`, may be part of an unrelated script or result by chance. */
const MIN_DISTINCT_CHARS = 40;
/** The same for the model's prose, where a wrong match costs less. */
const MIN_QUOTED_CHARS = 12;

/** The fields in which events and interrupts carry a call's data. */
const DATA_FIELDS = new Set(["args", "input", "result", "message", "error"]);

export interface RemovedCode {
  name: string;
  /** The code of the removed versions, and the scripts that they were learned from. */
  sources: readonly string[];
  /** No version stays under this name, so a call that only names the skill is the removed skill's too. */
  isWholeSkill: boolean;
}

export class Scrubber {
  /** The executions that ran the code. Whoever finds one adds it. */
  readonly executionIds = new Set<string>();
  readonly #removed: RemovedCode;
  readonly #sources: string[];
  /** The long sources as they are written plainly, in JSON, and in JSON within JSON. */
  readonly #quotations: string[];
  readonly #mention: RegExp;

  constructor(removed: RemovedCode) {
    this.#removed = removed;
    // Longest first, since one version may contain another.
    this.#sources = [...new Set(removed.sources.map((source) => source.trim()).filter(Boolean))].sort(
      (a, b) => b.length - a.length,
    );
    const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
    this.#quotations = this.#sources
      .filter(({ length }) => length >= MIN_DISTINCT_CHARS)
      .flatMap((source) => [...new Set([source, inJson(source), inJson(inJson(source))])]);
    this.#mention = new RegExp(`\\b(skill_)?${removed.name}\\b`);
  }

  holdsCode(text: string): boolean {
    return this.#sources.includes(text.trim()) || this.#quotations.some((code) => text.includes(code));
  }

  ownsRecord({ name, args, answer, executionId }: Omit<CallRecord, "index">): boolean {
    const result = answer?.error ? "" : answer?.value;
    return this.executionIds.has(executionId ?? "") || this.#ownsCall(name, args, result);
  }

  record(record: CallRecord): CallRecord {
    if (!this.ownsRecord(record)) return this.unquote(record);
    const { answer } = record;
    const gave = answer?.error ? { error: { ...answer.error, message: PURGED } } : { value: `"${PURGED}"` };
    return { ...record, args: blankJson(record.args), answer: answer && gave };
  }

  /** The ids of the skill's calls in one thread. Ids are unique only within a thread. */
  findCalls(messages: readonly Message[], events: readonly ChatEvent[]): Set<string> {
    const streamed = joinDeltas(events);
    const calls = new Map(messages.flatMap(callsOf).map((call) => [call.id, call.function]));
    const results = new Map<string, string>();
    const found = new Set<string>();
    for (const message of messages)
      if (message.role === "tool") results.set(message.toolCallId, textOf(message));
    // An edit removes a thread's later messages, and leaves their events.
    for (const event of events) {
      if (event.type === EventType.TOOL_CALL_START && !calls.has(event.toolCallId))
        calls.set(event.toolCallId, {
          name: event.toolCallName,
          arguments: streamed.get(event.toolCallId) ?? "",
        });
      if (event.type === EventType.TOOL_CALL_RESULT) results.set(event.toolCallId, textOf(event));
      const { executionId, toolCallId } = Object(event.type === EventType.CUSTOM && event.value);
      if (toolCallId && this.executionIds.has(executionId)) found.add(toolCallId);
    }
    for (const [id, call] of calls)
      if (this.#ownsCall(call.name, call.arguments, results.get(id))) found.add(id);
    return found;
  }

  message(message: Message, callIds: ReadonlySet<string>): Message {
    if (message.role === "user") return message;
    if (message.role === "tool" && callIds.has(message.toolCallId))
      return { ...this.unquote(message), content: PURGED, ...(message.error && { error: PURGED }) };
    if (message.role === "reasoning") {
      const content = this.#prose(message.content);
      // A provider refuses reasoning that no longer matches its signature.
      if (content !== message.content) return { ...message, content, encryptedValue: undefined };
    }
    if (message.role !== "assistant") return this.unquote(message);
    const toolCalls = message.toolCalls?.map((call) =>
      callIds.has(call.id)
        ? { ...call, function: { ...call.function, arguments: blankJson(call.function.arguments) } }
        : call,
    );
    return this.unquote({ ...message, content: message.content && this.#prose(message.content), toolCalls });
  }

  /** Gives as many events as it is given, since an event's id is its position in its run. */
  events(events: readonly ChatEvent[], callIds: ReadonlySet<string>): ChatEvent[] {
    // Code is streamed in pieces. The first piece of a text that changes becomes the whole, and the others empty.
    const rewritten = new Map<string, string>();
    for (const [id, text] of joinDeltas(events)) {
      const scrubbed = callIds.has(id) ? blankJson(text) : this.#prose(text);
      if (scrubbed !== text) rewritten.set(id, scrubbed);
    }
    return events.map((event) => {
      const id = streamOf(event);
      if (id === undefined) return this.#withoutData(event, callIds, false) as ChatEvent;
      const delta = rewritten.get(id);
      if (delta === undefined) return event;
      rewritten.set(id, "");
      return { ...event, delta } as ChatEvent;
    });
  }

  /** Replaces each quotation of the code in a value's strings. */
  unquote<Value>(value: Value): Value {
    return mapLeaves(value, (leaf) =>
      typeof leaf === "string" ? replaceEach(leaf, this.#quotations) : leaf,
    ) as Value;
  }

  #prose(text: string): string {
    const quotable = this.#sources.filter(({ length }) => length >= MIN_QUOTED_CHARS);
    return replaceEach(this.unquote(text), quotable);
  }

  #ownsCall(tool: string, args: string, result = ""): boolean {
    const { name, isWholeSkill } = this.#removed;
    if (isWholeSkill && (tool === name || tool === `skill_${name}`)) return true;
    if (!isBuiltInTool(tool)) return false;
    const given = Object(isJson(args) ? JSON.parse(args) : { code: args });
    if (tool !== "execute_typescript" && tool !== "register_skill") return this.#mention.test(result);
    const code = String(given.typescriptCode ?? given.code ?? "");
    const savesIt = (given.saveAs ?? given).name === name;
    // A script that calls the skill may pass its result on.
    const callsIt = code.match(/\bskill_\w+/g)?.includes(`skill_${name}`) === true;
    return (isWholeSkill && (savesIt || callsIt)) || this.holdsCode(code);
  }

  /** Blanks the data fields of each object that names one of the skill's calls or executions, and of those inside it. */
  #withoutData(value: unknown, callIds: ReadonlySet<string>, isInside: boolean): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#withoutData(item, callIds, isInside));
    if (!isObject(value)) return this.unquote(value);
    const { name, isWholeSkill } = this.#removed;
    const isSkills =
      isInside ||
      callIds.has(value.toolCallId as string) ||
      this.executionIds.has(value.executionId as string) ||
      (isWholeSkill && value.skill === name);
    const fields = Object.entries(value).map(([key, inner]) => {
      if (key === "content" ? isSkills : key === "description" && value.name === name) return [key, PURGED];
      return [
        key,
        isSkills && DATA_FIELDS.has(key) ? blank(inner) : this.#withoutData(inner, callIds, isSkills),
      ];
    });
    return Object.fromEntries(fields);
  }
}

/** The id of the message or the call that an event brings a piece of. */
function streamOf(event: ChatEvent): string | undefined {
  const { delta, toolCallId, messageId } = Object(event);
  return typeof delta === "string" ? (toolCallId ?? messageId) : undefined;
}

function joinDeltas(events: readonly ChatEvent[]): Map<string, string> {
  const texts = new Map<string, string>();
  for (const event of events) {
    const id = streamOf(event);
    if (id !== undefined) texts.set(id, (texts.get(id) ?? "") + Object(event).delta);
  }
  return texts;
}

function replaceEach(text: string, parts: readonly string[]): string {
  return parts.reduce((rest, part) => rest.replaceAll(part, PURGED), text);
}

/** Keeps an object's own keys, which clients look for. Deeper keys may be data. */
function blank(value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.keys(value).map((key) => [key, PURGED])) : PURGED;
}

/** Providers want a call's arguments to be an object. */
function blankJson(text: string): string {
  return JSON.stringify(blank(isJson(text) ? Object(JSON.parse(text)) : {}));
}

function mapLeaves(value: unknown, change: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change));
  if (!isObject(value)) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, mapLeaves(inner, change)]));
}
