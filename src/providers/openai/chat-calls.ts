import * as z from "zod";
import type { OpenCall, ReplyWriter } from "../reply-writer.ts";
import { parseObject } from "../wire-text.ts";

export const CallDelta = z
  .object({
    index: z.number().nullish(),
    id: z.union([z.string(), z.number()]).nullish(),
    function: z.object({ name: z.string().nullish(), arguments: z.unknown().optional() }).nullish(),
    /** Holds Gemini's thought signature. */
    extra_content: z.unknown().optional(),
  })
  .transform(({ index, id, function: called, extra_content }) => {
    const given = called?.arguments ?? "";
    return {
      index: index ?? undefined,
      id: String(id ?? ""),
      name: called?.name ?? "",
      arguments: typeof given === "string" ? given : JSON.stringify(given),
      data: extra_content,
    };
  });

type CallDelta = z.infer<typeof CallDelta>;

/** A call as the server has described it so far. It is opened once it has a name. */
interface Draft extends CallDelta {
  call?: OpenCall;
}

/**
 * Puts tool calls together from their fragments. OpenAI numbers the calls and names each once. Other servers leave
 * out the index or the id, give every call the same one, or repeat the name on each fragment.
 */
export class CallAssembler {
  readonly #reply: ReplyWriter;
  readonly #drafts: Draft[] = [];

  constructor(reply: ReplyWriter) {
    this.#reply = reply;
  }

  add(delta: CallDelta): void {
    const draft = this.#draftFor(delta);
    if (isEcho(delta, draft)) return;
    draft.id ||= delta.id;
    draft.name ||= delta.name;
    draft.data ??= delta.data;
    draft.arguments += delta.arguments;
    if (!draft.name) return;

    const unsent = draft.call ? delta.arguments : draft.arguments;
    draft.call ??= this.#reply.startCall(draft.id, draft.name);
    draft.call.data = draft.data;
    this.#reply.addArguments(draft.call, unsent);
  }

  get isInMidArguments(): boolean {
    return this.#drafts.some((draft) => draft.arguments !== "" && !parseObject(draft.arguments));
  }

  #draftFor(delta: CallDelta): Draft {
    const placed = this.#drafts.filter(({ index }) => delta.index === undefined || index === delta.index);
    const known = placed.findLast(({ id }) => delta.id !== "" && id === delta.id) ?? placed.at(-1);
    if (known && !beginsAnother(delta, known)) return known;
    const draft = { ...delta, arguments: "" };
    this.#drafts.push(draft);
    return draft;
  }
}

function beginsAnother(delta: CallDelta, draft: Draft): boolean {
  if (!delta.name || !draft.name || isEcho(delta, draft)) return false;
  if (delta.name !== draft.name || (delta.id !== "" && draft.id !== "" && delta.id !== draft.id)) return true;
  return delta.arguments.startsWith("{") && parseObject(draft.arguments) !== undefined;
}

/** Some servers end by sending the whole call once more. Running it twice could pay twice. */
function isEcho(delta: CallDelta, draft: Draft): boolean {
  const isSame = delta.id === draft.id && delta.name === draft.name && delta.arguments === draft.arguments;
  return isSame && delta.id !== "" && parseObject(delta.arguments) !== undefined;
}
