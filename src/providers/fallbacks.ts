/**
 * When a server refuses a request, its words often say what it would accept. A concession is another way of asking
 * that might meet them. The adapter tries these in turn, and keeps those of the request that succeeds.
 */

import { type Media, urlOf } from "./content.ts";
import type { Failure } from "./failure.ts";
import { type Turn, thoughtsOf } from "./history.ts";
import { attachmentsOf, omit, withOmissions } from "./omissions.ts";
import type { Prompt } from "./prompt.ts";

/** One way of asking. */
export interface Attempt {
  /** The names of the server's demands that it meets. */
  quirks: readonly string[];
  omissions: readonly string[];
  /** Omissions on trial, because a refusal did not say which thing it meant. The next guess replaces them. */
  guess: readonly string[];
}

export interface Refusal {
  failure: Failure;
  /** Before any concession. */
  prompt: Prompt;
  /** What was sent. */
  body: object;
}

/** Of two that may not be set together, the one listed first is given up. */
const SAMPLING_OPTIONS = ["top_k", "top_p", "temperature", "frequency_penalty", "presence_penalty"];
/** A value out of range is not among these: that is a mistake for the application to hear of. */
const NOT_TAKEN =
  /deprecated|unsupported|not support|not permitted|unknown|unrecognized|cannot both|must be unset|only (be set to )?1\b/;

/** Demands that a server of any API may make. A sampling option's own name stands for leaving it out. */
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
  /image|pdf|document|\bfile|media|mime|base64|download|vision|multi.?modal|type in content/i;
const MESSAGE_PATH = /\b(?:messages|input)(?:[.[]\w+\]?)+/;

/** How many things are each left out alone when a refusal names none. */
const MAX_SUSPECTS = 8;

/** Other ways of asking that might meet a server's objection, the least change first. */
export function* concessions(
  refusal: Refusal,
  attempt: Attempt,
  quirks: Record<string, RegExp>,
): Generator<Attempt> {
  const { cause, message, status } = refusal.failure;
  if (cause === "request") {
    for (const [quirk, words] of Object.entries({ ...quirks, ...COMMON_QUIRKS })) {
      if (words.test(message)) yield { ...attempt, quirks: [...attempt.quirks, quirk] };
    }
    yield* withoutReasoning(refusal, attempt);
    yield* withoutTool(refusal, attempt);
  }
  if (status === 413 || (cause === "request" && REFUSES_ATTACHMENT.test(message))) {
    yield* withoutAttachment(refusal, attempt);
  }
}

export function amendPrompt(prompt: Prompt, { quirks, omissions, guess }: Attempt): Prompt {
  const amended = withOmissions(prompt, new Set([...omissions, ...guess]));
  const spoken = amended.turns.filter(({ role }) => role !== "system");
  const last = spoken.at(-1);
  const needsFirst = quirks.includes("userFirst") && spoken[0]?.role === "assistant";
  const needsLast = quirks.includes("userLast") && last?.role === "assistant" && last.calls.length === 0;
  const saying = (isNeeded: boolean, text: string): Turn[] =>
    isNeeded ? [{ role: "user", parts: [{ type: "text", text }] }] : [];
  return {
    ...amended,
    turns: [...saying(needsFirst, "(start)"), ...amended.turns, ...saying(needsLast, "(continue)")],
  };
}

export function withoutRefusedOptions<Body extends object>(body: Body, { quirks }: Attempt): Body {
  const refused = SAMPLING_OPTIONS.filter((name) => quirks.includes(name));
  return { ...body, ...Object.fromEntries(refused.map((name) => [name, undefined])) };
}

/** That of earlier turns goes first, except where it is bound: then later blocks fall with the earlier ones. */
function* withoutReasoning({ failure, prompt: { turns } }: Refusal, attempt: Attempt): Generator<Attempt> {
  if (!REFUSES_REASONING.test(failure.message)) return;
  const earlier = turns.slice(0, turns.findLastIndex(({ role }) => role === "user") + 1);
  for (const lost of BOUND_REASONING.test(failure.message) ? [turns] : [earlier, turns]) {
    yield omitting(attempt, thoughtsOf(lost).map(omit.thought));
  }
}

/** A tool is first offered with a plain schema. No guess leaves out several, since the agent could then do nothing. */
function* withoutTool({ failure, prompt }: Refusal, attempt: Attempt): Generator<Attempt> {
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
function* withoutAttachment({ failure, prompt, body }: Refusal, attempt: Attempt): Generator<Attempt> {
  const left = attachmentsOf(prompt.turns).filter(
    (media) => !attempt.omissions.includes(omit.attachment(media)),
  );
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

/** The JSON at the path that a refusal gives. Anthropic's paths also name each block's type, which is no key. */
function placeIn(body: object, words: string): string {
  const steps = MESSAGE_PATH.exec(words)?.[0].match(/\w+/g) ?? [];
  const place = steps.reduce<unknown>((at, step) => Object(at)[step] ?? at, body);
  return place === body ? "" : JSON.stringify(place);
}
