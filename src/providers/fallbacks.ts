/**
 * When a server rejects a request, its message often says what it would accept. A fallback is a changed request that
 * might pass. The adapter tries them in order, and remembers the one that succeeds. There are two kinds of change:
 * - A quirk is a named need of some servers, such as another name for a field.
 * - An omission leaves out a tool, the detail of a tool's schema, an attachment or a block of reasoning. It is a hash of
 *   that thing, so it still applies in the next request, and stops applying when the thing changes.
 */

import { cached } from "../core/cached.ts";
import { type Media, mediaOf, noteFor, type Part, urlOf } from "./content.ts";
import type { Failure } from "./failure.ts";
import { type HistoryEntry, type Thought, thoughtsOf } from "./history.ts";
import type { Prompt, WireTool } from "./prompt.ts";
import { toPlainSchema } from "./tool-schema.ts";
import { shortHash } from "./wire-text.ts";

/** The changes that one try makes to a request. */
export interface Attempt {
  quirks: readonly string[];
  omissions: readonly string[];
  /** Omissions on trial, because the error did not say which thing it meant. The next guess replaces them. */
  guess: readonly string[];
}

export interface Rejection {
  failure: Failure;
  /** Before any fallback. */
  prompt: Prompt;
  /** What was sent. */
  body: object;
}

/** Of two that may not be set together, the one listed first is given up. */
const SAMPLING_OPTIONS = ["top_k", "top_p", "temperature", "frequency_penalty", "presence_penalty"];
/** How servers say that they do not take an option. A value out of range is the application's mistake, and must fail. */
const NOT_TAKEN =
  /deprecated|unsupported|not support|not permitted|unknown|unrecognized|cannot both|must be unset|only (be set to )?1\b/;

/** Quirks that a server of any API may have. A sampling option's own name stands for leaving it out. */
const COMMON_QUIRKS: Record<string, RegExp> = {
  ...Object.fromEntries(
    SAMPLING_OPTIONS.map((name) => [name, new RegExp(`^(?=.*\\b${name}\\b).*(${NOT_TAKEN.source})`, "is")]),
  ),
  userFirst: /first message must use the .?user|must start with a user message/i,
  userLast: /prefill|must end with a user message|expected last role user/i,
};

/**
 * A signature can be bound to the account, the model, and the tools and prompts of its request. When one of those
 * changes, the reasoning is refused for good, and the thread can only go on without it.
 */
const REFUSES_REASONING =
  /signature|encrypted.content|thinking.? block|reasoning(_content|_details)?\W.{0,60}(unsupported|not permitted)/i;
export const BOUND_REASONING = /bound to a different conversation/;

/** Not a tool's other fields, such as `strict`: those are the same on every tool. */
const TOOL_PATH =
  /(?:tools|function_declarations)[.[](\d+)\]?(?:\.custom|\.function)?\.(?:input_schema|parameters|name|description)/;
const TOOL_NAME = /(?:function|tool) ['"`]([\w-]+)['"`]/i;
const REFUSES_SCHEMA = /^(?!.*(response_format|output_config|text\.format)).*schema/is;
const REFUSES_ATTACHMENT =
  /image|pdf|document|\bfile|media|mime|base64|download|vision|multi.?modal|type in content|content\W* must be a string/i;
/** How servers say that the model takes no image at all. */
const TAKES_NO_IMAGES =
  /(not support|n't support|that support|unknown variant)\W+(image|vision|multi.?modal)|(image_url|images?|image inputs?)\W+(is|are) (not|only) supported|not a multi.?modal|content\W* must be a string/i;
const MESSAGE_PATH = /\b(?:messages|input)(?:[.[]\w+\]?)+/;

/** How many tools or attachments are left out, one at a time, when the error names none. */
const MAX_SUSPECTS = 8;

/** The attempts that might get past a rejection, the smallest change first. */
export function* fallbacks(
  rejection: Rejection,
  attempt: Attempt,
  quirks: Record<string, RegExp>,
): Generator<Attempt> {
  const { cause, message, status } = rejection.failure;
  if (cause === "request") {
    for (const [quirk, words] of Object.entries({ ...quirks, ...COMMON_QUIRKS })) {
      if (words.test(message)) yield { ...attempt, quirks: [...attempt.quirks, quirk] };
    }
    yield* withoutReasoning(rejection, attempt);
    yield* withoutTool(rejection, attempt);
  }
  if (status === 413 || (cause === "request" && REFUSES_ATTACHMENT.test(message))) {
    yield* withoutAttachment(rejection, attempt);
  }
}

export function amendPrompt(prompt: Prompt, { quirks, omissions, guess }: Attempt): Prompt {
  const amended = withOmissions(prompt, new Set([...omissions, ...guess]));
  const spoken = amended.history.filter(({ role }) => role !== "system");
  const last = spoken.at(-1);
  const needsFirst = quirks.includes("userFirst") && spoken[0]?.role === "assistant";
  const needsLast = quirks.includes("userLast") && last?.role === "assistant" && last.calls.length === 0;
  const saying = (isNeeded: boolean, text: string): HistoryEntry[] =>
    isNeeded ? [{ role: "user", parts: [{ type: "text", text }] }] : [];
  return {
    ...amended,
    history: [...saying(needsFirst, "(start)"), ...amended.history, ...saying(needsLast, "(continue)")],
  };
}

export function withoutRefusedOptions<Body extends object>(body: Body, { quirks }: Attempt): Body {
  const refused = SAMPLING_OPTIONS.filter((name) => quirks.includes(name));
  return { ...body, ...Object.fromEntries(refused.map((name) => [name, undefined])) };
}

/** Drops earlier turns' reasoning, and then all. Bound reasoning goes all at once: each block depends on those before. */
function* withoutReasoning(
  { failure, prompt: { history } }: Rejection,
  attempt: Attempt,
): Generator<Attempt> {
  if (!REFUSES_REASONING.test(failure.message)) return;
  const earlier = history.slice(0, history.findLastIndex(({ role }) => role === "user") + 1);
  for (const lost of BOUND_REASONING.test(failure.message) ? [history] : [earlier, history]) {
    yield omitting(attempt, thoughtsOf(lost).map(omit.thought));
  }
}

/** A tool is first offered with a plain schema. No guess leaves out several, since the agent could then do nothing. */
function* withoutTool({ failure, prompt }: Rejection, attempt: Attempt): Generator<Attempt> {
  const words = `${failure.param ?? ""} ${failure.message}`;
  const left = prompt.tools.filter((tool) => !attempt.omissions.includes(omit.tool(tool)));
  const sent = left.filter((tool) => !attempt.guess.includes(omit.tool(tool)));
  const isAboutSchema = REFUSES_SCHEMA.test(words);
  const name = isAboutSchema ? TOOL_NAME.exec(words)?.[1] : undefined;
  const named = sent[Number(TOOL_PATH.exec(words)?.[1])] ?? sent.find((tool) => tool.name === name);
  if (named) {
    yield omitting(attempt, [omit.detail(named)]);
    yield omitting(attempt, [omit.tool(named)]);
  } else if (isAboutSchema) {
    // Skills and sources come after the built-in tools.
    const suspects = left.slice(-MAX_SUSPECTS).reverse();
    for (const tool of suspects) yield { ...attempt, guess: [omit.detail(tool)] };
    yield { ...attempt, guess: left.map(omit.detail) };
    for (const tool of suspects) yield { ...attempt, guess: [omit.tool(tool)] };
  }
}

/** The newest is suspected first, since the others have usually been accepted before. */
function* withoutAttachment({ failure, prompt, body }: Rejection, attempt: Attempt): Generator<Attempt> {
  const left = attachmentsOf(prompt.history).filter(
    (media) => !attempt.omissions.includes(omit.attachment(media)),
  );
  const images = left.filter(({ type }) => type === "image");
  if (TAKES_NO_IMAGES.test(failure.message)) yield { ...attempt, guess: images.map(omit.attachment) };

  const place = placeIn(body, `${failure.param ?? ""} ${failure.message}`);
  const named = left.filter((media) => place.includes(dataOf(media)));
  if (new Set(named.map(dataOf)).size === 1) yield omitting(attempt, named.map(omit.attachment));

  const older = left.filter(({ messageId }) => messageId !== left.at(-1)?.messageId);
  const alone = left.slice(-MAX_SUSPECTS).map((media) => [media]);
  for (const lost of [...alone.reverse(), older, left]) {
    if (lost.length > 0) yield { ...attempt, guess: lost.map(omit.attachment) };
  }
}

function omitting(attempt: Attempt, omissions: readonly string[]): Attempt {
  return { ...attempt, omissions: [...new Set([...attempt.omissions, ...omissions])] };
}

function dataOf(media: Media): string {
  return "base64" in media.source ? media.source.base64 : urlOf(media);
}

/** The JSON at the path that an error message gives. Anthropic's paths also name each block's type, which is no key. */
function placeIn(body: object, words: string): string {
  const steps = MESSAGE_PATH.exec(words)?.[0].match(/\w+/g) ?? [];
  const place = steps.reduce<unknown>((at, step) => Object(at)[step] ?? at, body);
  return place === body ? "" : JSON.stringify(place);
}

/** The longest tool description that Azure takes. */
const MAX_PLAIN_DESCRIPTION = 1_024;

const omit = {
  tool: hashedOnce(({ name, description, inputSchema }: WireTool) => [name, description, inputSchema]),
  detail: (tool: WireTool): string => `detail of ${omit.tool(tool)}`,
  // With its message, so that a wrong guess in one thread does not cost another thread the same file.
  attachment: hashedOnce((media: Media) => [media.messageId, urlOf(media)]),
  thought: hashedOnce(({ text, data }: Thought) => [text, data]),
};

function withOmissions(prompt: Prompt, omissions: ReadonlySet<string>): Prompt {
  if (omissions.size === 0) return prompt;
  const amend = (parts: readonly Part[]): Part[] =>
    parts.map((part) =>
      part.type !== "text" && omissions.has(omit.attachment(part)) ? noteFor(part) : part,
    );

  const tools = prompt.tools
    .filter((tool) => !omissions.has(omit.tool(tool)))
    .map((tool) => (omissions.has(omit.detail(tool)) ? toPlainTool(tool) : tool));
  const history = prompt.history.map((entry): HistoryEntry => {
    if (entry.role === "system") return entry;
    if (entry.role === "user") return { ...entry, parts: amend(entry.parts) };
    return {
      ...entry,
      thoughts: entry.thoughts.filter((thought) => !omissions.has(omit.thought(thought))),
      calls: entry.calls.map((call) => ({
        ...call,
        result: { ...call.result, parts: amend(call.result.parts) },
      })),
    };
  });
  return { ...prompt, tools, history };
}

/** Names what was left out, for the log. Lost reasoning is routine, and is not named. */
export function describeOmissions({ tools, history }: Prompt, omissions: readonly string[]): string {
  const losses = tools.flatMap((tool) => {
    if (omissions.includes(omit.tool(tool))) return `the tool ${tool.ownName}`;
    return omissions.includes(omit.detail(tool)) ? `the detail of ${tool.ownName}'s schema` : [];
  });
  // The label is not logged: an address can hold a signature.
  const attachments = attachmentsOf(history).filter((media) => omissions.includes(omit.attachment(media)));
  return [...losses, ...attachments.map(({ type }) => `an attached ${type}`)].join(", ");
}

function attachmentsOf(history: readonly HistoryEntry[]): Media[] {
  return history.flatMap((entry) => {
    if (entry.role === "system") return [];
    return mediaOf(entry.role === "user" ? entry.parts : entry.calls.flatMap(({ result }) => result.parts));
  });
}

function toPlainTool(tool: WireTool): WireTool {
  const description = tool.description.slice(0, MAX_PLAIN_DESCRIPTION);
  return { ...tool, description, inputSchema: toPlainSchema(tool.inputSchema) };
}

/** Hashes each thing once, since an attachment can be megabytes long. */
function hashedOnce<Thing extends object>(identify: (thing: Thing) => unknown): (thing: Thing) => string {
  const hashes = new WeakMap<Thing, string>();
  return (thing) => cached(hashes, thing, () => shortHash(JSON.stringify(identify(thing))));
}
