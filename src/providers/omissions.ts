/**
 * An omission names one thing that a server has refused, and that requests to it go without: a tool, the detail of a
 * tool's schema, an attachment or a block of reasoning. It is a hash of that thing, so it still applies in the next
 * request, and stops applying when the thing is changed.
 */

import { type Media, mediaOf, noteFor, type Part, urlOf } from "./content.ts";
import type { Thought, Turn } from "./history.ts";
import type { Prompt, WireTool } from "./prompt.ts";
import { toPlainSchema } from "./tool-schema.ts";
import { shortHash } from "./wire-text.ts";

/** The most that Azure takes. */
const MAX_PLAIN_DESCRIPTION = 1_024;

export const omit = {
  tool: remembered(({ name, description, inputSchema }: WireTool) => [name, description, inputSchema]),
  detail: (tool: WireTool): string => `detail of ${omit.tool(tool)}`,
  // With its message, so that a wrong guess in one thread does not cost another thread the same file.
  attachment: remembered((media: Media) => [media.messageId, urlOf(media)]),
  thought: remembered(({ text, data }: Thought) => [text, data]),
};

export function withOmissions(prompt: Prompt, omissions: ReadonlySet<string>): Prompt {
  if (omissions.size === 0) return prompt;
  const amend = (parts: readonly Part[]): Part[] =>
    parts.map((part) =>
      part.type !== "text" && omissions.has(omit.attachment(part)) ? noteFor(part) : part,
    );

  const tools = prompt.tools
    .filter((tool) => !omissions.has(omit.tool(tool)))
    .map((tool) => (omissions.has(omit.detail(tool)) ? toPlainTool(tool) : tool));
  const turns = prompt.turns.map((turn): Turn => {
    if (turn.role === "system") return turn;
    if (turn.role === "user") return { ...turn, parts: amend(turn.parts) };
    return {
      ...turn,
      thoughts: turn.thoughts.filter((thought) => !omissions.has(omit.thought(thought))),
      calls: turn.calls.map((call) => ({
        ...call,
        result: { ...call.result, parts: amend(call.result.parts) },
      })),
    };
  });
  return { ...prompt, tools, turns };
}

/** What an operator should hear of, in words. Lost reasoning is routine, and is not named. */
export function describeOmissions({ tools, turns }: Prompt, omissions: readonly string[]): string {
  const losses = tools.flatMap((tool) => {
    if (omissions.includes(omit.tool(tool))) return `the tool ${tool.ownName}`;
    return omissions.includes(omit.detail(tool)) ? `the detail of ${tool.ownName}'s schema` : [];
  });
  // The label is not logged: an address can hold a signature.
  const attachments = attachmentsOf(turns).filter((media) => omissions.includes(omit.attachment(media)));
  return [...losses, ...attachments.map(({ type }) => `an attached ${type}`)].join(", ");
}

export function attachmentsOf(turns: readonly Turn[]): Media[] {
  return turns.flatMap((turn) => {
    if (turn.role === "system") return [];
    return mediaOf(turn.role === "user" ? turn.parts : turn.calls.flatMap(({ result }) => result.parts));
  });
}

function toPlainTool(tool: WireTool): WireTool {
  const description = tool.description.slice(0, MAX_PLAIN_DESCRIPTION);
  return { ...tool, description, inputSchema: toPlainSchema(tool.inputSchema) };
}

/** Hashes each thing once, since an attachment can be megabytes long. */
function remembered<Thing extends object>(identify: (thing: Thing) => unknown): (thing: Thing) => string {
  const hashes = new WeakMap<Thing, string>();
  return (thing) => {
    const hash = hashes.get(thing) ?? shortHash(JSON.stringify(identify(thing)));
    hashes.set(thing, hash);
    return hash;
  };
}
