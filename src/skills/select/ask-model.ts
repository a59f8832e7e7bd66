import * as z from "zod";
import { untilAborted } from "../../core/async.ts";
import type { DebugLog } from "../../core/debug.ts";
import { describeError } from "../../core/errors.ts";
import { describeToday } from "../../core/time-zone.ts";
import type { TokenUsage } from "../../domain/events.ts";
import type { TextAdapter } from "../../domain/model.ts";
import type { SkillIndexEntry } from "../../domain/skill.ts";
import { outlineFields, selectorInstructions } from "../prompts.ts";

/** Bytes follow tokens more closely than characters do. These keep the prompt near 1,400 tokens at most. */
const CATALOGUE_BYTES = 3400;
const LAST_MESSAGE_BYTES = 800;
const EARLIER_MESSAGE_BYTES = 160;
/** How many of the first candidates are shown with what they take and return. */
const MAX_OUTLINED = 5;
/** And how many with the fields inside their fields too. */
const MAX_DETAILED = 2;
/** Leaves room for a model that reasons first. */
const MAX_REPLY_TOKENS = 2000;
const MAX_REPLY_CHARS = 16_000;

export interface Line {
  role: "user" | "assistant";
  text: string;
}

export type Candidate = Pick<
  SkillIndexEntry,
  "name" | "description" | "usageHints" | "inputSchema" | "outputSchema"
> & {
  /** Other skills match the request far better, so its name is enough. */
  isUnlikely?: boolean;
  /** Its input schema as JSON, if the selector may give it arguments. */
  signature?: string;
};

export interface Choice {
  name: string;
  input?: unknown;
  /** The selector says that this skill alone does all that is asked. */
  enough?: boolean;
}

export interface Selector {
  adapter: TextAdapter;
  timeout: number;
  signal?: AbortSignal;
  log: DebugLog;
  /** Asks whether one skill is enough. */
  mayFocus?: boolean;
  timeZone?: string;
  onUsage?(usage: TokenUsage): void;
}

/** Gives `undefined` if the model fails, is slow, or says nothing usable. */
export async function askSelector(
  selector: Selector,
  conversation: readonly Line[],
  candidates: readonly Candidate[],
  maxSkills: number,
): Promise<Choice[] | undefined> {
  const { log, mayFocus = false } = selector;
  const mayGiveInput = candidates.some(({ signature }) => signature);
  // Arguments may have to be worked out from "last month".
  const today = mayGiveInput ? `${describeToday(selector.timeZone)}\n` : "";
  const content = `Skills:\n${catalogue(candidates)}\n\n${today}Conversation:\n${transcript(conversation)}`;
  const instructions = selectorInstructions(maxSkills, mayGiveInput, mayFocus);
  try {
    const reply = await complete(selector, instructions, content);
    const choices = readChoices(reply);
    const known = choices?.filter(({ name }) => candidates.some((candidate) => candidate.name === name));
    if (choices && (choices.length === 0 || known?.length)) return known;
    log("skills", "The selector named no skill that exists, so search selects.", { reply });
  } catch (error) {
    selector.signal?.throwIfAborted();
    log("errors", `The selector failed, so search selects. ${describeError(error).message}`);
  }
  return undefined;
}

/** One question to the cheap model. Rejects if it fails or is slow. */
export async function complete(selector: Selector, instructions: string, content: string): Promise<string> {
  const { adapter, timeout, log } = selector;
  const controller = new AbortController();
  const signal = AbortSignal.any([controller.signal, ...(selector.signal ? [selector.signal] : [])]);
  signal.throwIfAborted();
  const timer = setTimeout(() => controller.abort(new Error(`It gave no answer in ${timeout} ms.`)), timeout);
  let usage: TokenUsage | undefined;

  async function read(): Promise<string> {
    let text = "";
    for await (const part of adapter.stream({
      systemPrompts: [instructions],
      messages: [{ id: crypto.randomUUID(), role: "user", content }],
      tools: [],
      maxTokens: MAX_REPLY_TOKENS,
      signal,
      log,
    })) {
      if (part.type === "text") text += part.delta;
      if (part.type === "usage") usage = part.usage;
      if (signal.aborted || text.length > MAX_REPLY_CHARS) break;
    }
    return text;
  }

  try {
    // An adapter that ignores the signal must not hold the request up.
    return await untilAborted(read(), signal);
  } finally {
    clearTimeout(timer);
    controller.abort();
    if (usage) selector.onUsage?.({ provider: adapter.provider, model: adapter.model, ...usage });
  }
}

const choicesSchema = z.array(
  z.union([
    z.string().transform((name) => ({ name })),
    z.object({ name: z.string(), input: z.unknown().optional(), enough: z.boolean().catch(false) }),
  ]),
);

/** Models wrap the array in prose, a code fence or an object, and leave it out around a single choice. */
function readChoices(reply: string): Choice[] | undefined {
  const between = (open: string, close: string): string =>
    reply.slice(reply.indexOf(open), reply.lastIndexOf(close) + 1);
  const single = /^[^[]*\{\s*"name"/.test(reply) ? [`[${between("{", "}")}]`] : [];
  for (const text of [...single, between("[", "]"), ...(reply.match(/\[[^[\]]*\]/g) ?? []).reverse()]) {
    try {
      return choicesSchema.parse(JSON.parse(text));
    } catch {
      // The next reading may be the right one.
    }
  }
  return undefined;
}

/** Room that a short entry leaves goes to those after it. */
function catalogue(candidates: readonly Candidate[]): string {
  const described = candidates.filter(({ isUnlikely }) => !isUnlikely);
  const named = candidates.flatMap(({ name, isUnlikely }) => (isUnlikely ? name : []));
  const frames = described.map(({ name, signature, inputSchema, outputSchema }, index) => {
    const [takes, gives] = [inputSchema, outputSchema].map((schema) =>
      index < MAX_OUTLINED ? outlineFields(schema, index < MAX_DETAILED ? 2 : 1) : "",
    );
    return [
      `${name}: `,
      `${signature ? ` input ${signature}` : takes && ` takes ${takes}`}${gives && ` returns ${gives}`}`,
    ];
  });
  let room = CATALOGUE_BYTES - Buffer.byteLength([...frames.flat(), ...named].join(""));
  const lines = described.map(({ description, usageHints }, index) => {
    const text = quoteWithin(
      [description, ...usageHints.slice(0, 1)].join(" | "),
      room / (described.length - index),
    );
    room -= Buffer.byteLength(text);
    return frames[index]?.join(text);
  });
  return [...lines, ...named].join("\n");
}

function transcript(conversation: readonly Line[]): string {
  const last = conversation.findLast(({ role }) => role === "user");
  const bytesFor = (line: Line): number => (line === last ? LAST_MESSAGE_BYTES : EARLIER_MESSAGE_BYTES);
  return conversation.map((line) => `${line.role}: ${quoteWithin(line.text, bytesFor(line))}`).join("\n");
}

function quoteWithin(text: string, bytes: number): string {
  const size = Math.max(0, Math.floor(bytes));
  const flat = text.slice(0, size * 2).replace(/[\s\p{Cc}]+/gu, " ");
  const { read } = new TextEncoder().encodeInto(flat, new Uint8Array(size));
  return JSON.stringify(flat.slice(0, read));
}
