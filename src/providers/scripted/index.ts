import { createCallId } from "../../chat/reply.ts";
import { SkillwrightError } from "../../core/errors.ts";
import type { TokenUsage } from "../../domain/events.ts";
import type { FinishReason, ModelPart, ModelRequest, TextAdapter } from "../../domain/model.ts";

export interface ScriptedCall {
  name: string;
  /** @default {} */
  input?: unknown;
  /** The arguments as raw text, in place of `input`. They need not be JSON. */
  arguments?: string;
  id?: string;
}

export interface ScriptedReply {
  reasoning?: string;
  text?: string;
  toolCalls?: readonly ScriptedCall[];
  /** Reported only if given. */
  usage?: TokenUsage;
  /** @default "tool-calls" if there are any, and otherwise "stop" */
  finishReason?: FinishReason;
  /** Thrown after the rest has been streamed. */
  error?: string | Error;
}

/** A string is a reply of text alone. */
export type ScriptedTurn = string | ScriptedReply;

/** `index` counts the adapter's requests from 0. `undefined` means that there are no more replies. */
export type TurnFunction = (
  request: ModelRequest,
  index: number,
) => ScriptedTurn | undefined | Promise<ScriptedTurn | undefined>;

export type Script = readonly (ScriptedTurn | TurnFunction)[] | TurnFunction;

export interface ScriptedAdapter extends TextAdapter {
  /** Every request so far, oldest first. */
  readonly requests: readonly ModelRequest[];
}

const PIECES = /.{1,16}/gsu;

/**
 * A model for tests. It gives the next reply in the list to each request, across runs.
 * @example
 * const adapter = scriptedText([{ toolCalls: [{ name: "weather", input: { city: "Oslo" } }] }, "Sunny."]);
 */
export function scriptedText(
  script: Script,
  { model = "scripted" }: { model?: string } = {},
): ScriptedAdapter {
  const requests: ModelRequest[] = [];
  return {
    provider: "scripted",
    model,
    requests,
    async *stream(request) {
      const index = requests.push(request) - 1;
      const entry = typeof script === "function" ? script : script[index];
      const turn = typeof entry === "function" ? await entry(request, index) : entry;
      if (turn === undefined) {
        throw new SkillwrightError(
          "ScriptExhaustedError",
          `The scripted model has no turn for request ${index + 1}. Add one to its script.`,
        );
      }
      for (const part of partsOf(typeof turn === "string" ? { text: turn } : turn)) {
        request.signal.throwIfAborted();
        request.log("provider", `provider=scripted type=${part.type}`, { part });
        yield part;
      }
    },
  };
}

function* partsOf(reply: ScriptedReply): Generator<ModelPart> {
  const { reasoning, text, toolCalls = [], usage, finishReason, error } = reply;
  for (const delta of piecesOf(reasoning)) yield { type: "reasoning", delta };
  if (reasoning) yield { type: "reasoning-end" };
  for (const delta of piecesOf(text)) yield { type: "text", delta };
  for (const { id = createCallId(), name, input = {}, arguments: raw } of toolCalls) {
    yield { type: "tool-call-start", id, name };
    for (const delta of piecesOf(raw ?? JSON.stringify(input))) yield { type: "tool-call-args", id, delta };
    yield { type: "tool-call-end", id };
  }
  if (usage) yield { type: "usage", usage };
  if (error) throw typeof error === "string" ? new SkillwrightError("ProviderError", error) : error;
  yield { type: "finish", reason: finishReason ?? (toolCalls.length > 0 ? "tool-calls" : "stop") };
}

function piecesOf(text = ""): string[] {
  return text.match(PIECES) ?? [];
}
