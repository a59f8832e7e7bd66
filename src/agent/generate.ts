import { parseArguments } from "../chat/history.ts";
import type { RunFinishReason } from "../chat/middleware.ts";
import type { AnswerRule } from "../chat/run.ts";
import { cached } from "../core/cached.ts";
import type { DebugOption } from "../core/debug.ts";
import { describeError, SkillwrightError, toError } from "../core/errors.ts";
import { parseExactJson } from "../core/json-integers.ts";
import { checkOptions, type OptionRules } from "../core/options.ts";
import type { Caller } from "../domain/caller.ts";
import {
  type ApprovalInterrupt,
  type ChatEvent,
  EventType,
  type TokenUsage,
  tokensOf,
} from "../domain/events.ts";
import type { Pause } from "../domain/pause.ts";
import type { InferSchema, SchemaInput } from "../domain/schema.ts";
import { validateInTime } from "../schema/check.ts";
import { toJsonSchema, type Validation } from "../schema/validate.ts";
import { type AgentRequest, REQUEST_RULES } from "./request.ts";
import type { LiveRun } from "./run/live-run.ts";

export interface GenerateRequest<Schema extends SchemaInput | undefined = undefined> extends AgentRequest {
  /** One user message, in place of `messages`. */
  prompt?: string;
  /** The model is asked for JSON that fits this, and is corrected up to twice. */
  outputSchema?: Schema;
}

interface RunSummary {
  /** The model's last reply. */
  text: string;
  /** All the run's model calls together. A count that no provider reported is 0. */
  usage: { inputTokens: number; outputTokens: number; totalTokens: number; byModel: TokenUsage[] };
  threadId: string;
}

interface Answered<Output> extends RunSummary {
  finishReason: Exclude<RunFinishReason, "paused">;
  /** The reply as `outputSchema` parses it. */
  output: Output;
  interrupts?: undefined;
  clientCalls?: undefined;
}

/** One of its two lists is empty. Each is answered in another request on the same thread. */
interface Paused extends RunSummary {
  finishReason: "paused";
  output?: undefined;
  /** The calls that wait for approval. Answer them with `resume`. */
  interrupts: ApprovalInterrupt[];
  /** The calls that wait for a client's tools. Answer each with a `tool` message. */
  clientCalls: { id: string; name: string; input: unknown }[];
}

/** `finishReason` tells the two apart. */
export type GenerateResult<Output = undefined> = Answered<Output> | Paused;

export type OutputOf<Schema> = Schema extends undefined ? undefined : InferSchema<Schema, "output">;

type Finished = Extract<ChatEvent, { type: EventType.RUN_FINISHED }>;

const RULES: OptionRules = {
  known: { ...REQUEST_RULES.known, prompt: "plain", outputSchema: "plain" },
  aliases: REQUEST_RULES.aliases,
  mistakes: {
    ...REQUEST_RULES.mistakes,
    schema: "outputSchema",
    output: "outputSchema",
    input: "prompt",
    message: "prompt",
  },
};

/** Starts one run, and reads it to its end. */
export async function generate<Schema extends SchemaInput | undefined>(
  given: GenerateRequest<Schema>,
  start: (request: AgentRequest, rule: AnswerRule | undefined) => Promise<LiveRun>,
  findPause: (caller: Caller | undefined, threadId: string) => Promise<Pause | undefined>,
  debug: DebugOption | undefined,
): Promise<GenerateResult<OutputOf<Schema>>> {
  if (typeof given !== "object" || given === null)
    throw invalid('It takes an object, as in { prompt: "Hi" }.');
  const { prompt, outputSchema, ...others } = checkOptions("generate()", given, RULES, debug);
  // An unknown option has had its warning, and would get another from the run.
  const request: AgentRequest = Object.fromEntries(
    Object.entries(others).filter(([name]) => Object.hasOwn(REQUEST_RULES.known, name)),
  );
  if (prompt !== undefined) {
    if (typeof prompt !== "string") throw invalid("prompt must be a string.");
    if (request.messages) throw invalid("Give prompt or messages, not both.");
    request.messages = [{ id: crypto.randomUUID(), role: "user", content: prompt }];
  } else if (!request.messages && !request.resume) throw invalid("It needs prompt, messages or resume.");
  if (outputSchema != null && Object(outputSchema) !== outputSchema)
    throw invalid("outputSchema must be a schema, such as Zod's or a JSON Schema object.");

  const rule = outputSchema && ruleFor(outputSchema);
  const { text, finished } = await readToEnd(await start(request, rule));
  const { threadId, outcome, usage = [], metadata } = finished;
  const finishReason: RunFinishReason = metadata?.finishReason ?? "stop";
  const summary = { text, usage: totalOf(usage), threadId };
  if (finishReason === "paused") {
    if (outcome?.type === "interrupt")
      return { ...summary, finishReason, interrupts: outcome.interrupts, clientCalls: [] };
    // A call that had to be approved first was in the events of an earlier run, so these are read from the pause.
    const { questions = [] } = (await findPause(request.caller, threadId)) ?? {};
    const clientCalls = questions.map(({ id, tool, args }) => ({
      id,
      name: tool,
      input: parseArguments(args),
    }));
    return { ...summary, finishReason, interrupts: [], clientCalls };
  }

  const output: Validation = rule ? await rule.read(text) : { value: undefined };
  if (output.problem === undefined)
    return { ...summary, finishReason, output: output.value as OutputOf<Schema> };
  const message =
    NO_OUTPUT[finishReason] ?? `The model's answer does not fit outputSchema: ${output.problem}.`;
  throw new SkillwrightError("InvalidOutputError", message, { details: { threadId, text } });
}

const NO_OUTPUT: Partial<Record<RunFinishReason, string>> = {
  length: "The model's answer was cut short before it fitted outputSchema. Raise maxTokens.",
  "max-iterations":
    "The run used all its model calls before an answer fitted outputSchema. Raise maxIterations.",
  refusal: "The model refused to answer, so there is no output.",
};

async function readToEnd(run: LiveRun): Promise<{ text: string; finished: Finished }> {
  const { threadId } = run.ref;
  let text = "";
  for await (const news of run.follow(0)) {
    for (const { event } of news) {
      if (event.type === EventType.STEP_STARTED) text = "";
      if (event.type === EventType.TEXT_MESSAGE_CONTENT) text += event.delta;
      if (event.type === EventType.RUN_ERROR)
        throw toError({ name: event.code ?? "Error", message: event.message, details: { threadId } });
      if (event.type === EventType.RUN_FINISHED && event.outcome?.type !== "cancelled")
        return { text, finished: event };
    }
  }
  throw new SkillwrightError("AbortError", "The run was cancelled.", {
    kind: "cancelled",
    details: { threadId },
  });
}

/** Asking in words works with every provider, and beside tools, which some providers' own JSON modes rule out. */
function ruleFor(schema: SchemaInput): AnswerRule & { read(text: string): Promise<Validation> } {
  const json = JSON.stringify(toJsonSchema(schema, "input"));
  // A schema's refinements and transforms are the application's code, so they run once for each answer.
  const readings = new Map<string, Promise<Validation>>();
  const read = (text: string): Promise<Validation> => cached(readings, text, () => readOutput(schema, text));
  return {
    prompt: `Your final answer is read by a program. Write only JSON that fits this JSON Schema: ${json}`,
    read,
    async correct(text) {
      const { problem } = await read(text);
      return problem && `Your answer does not fit the schema: ${problem}. Write it again, as JSON alone.`;
    },
  };
}

const FENCED = /^```\w*\s*$(?<json>[\s\S]*)^```\s*$/m;

async function readOutput(schema: SchemaInput, text: string): Promise<Validation> {
  let value: unknown;
  try {
    value = parseExactJson(FENCED.exec(text)?.groups?.json ?? text);
  } catch (error) {
    return { problem: `it is not JSON (${describeError(error).message})` };
  }
  return validateInTime(schema, value);
}

function totalOf(usage: readonly TokenUsage[]): GenerateResult["usage"] {
  const sum = (field: "inputTokens" | "outputTokens"): number =>
    usage.reduce((total, model) => total + (model[field] ?? 0), 0);
  return {
    inputTokens: sum("inputTokens"),
    outputTokens: sum("outputTokens"),
    totalTokens: tokensOf(usage) ?? 0,
    byModel: [...usage],
  };
}

function invalid(problem: string): SkillwrightError {
  return new SkillwrightError("InvalidRequestError", `generate() was called wrongly. ${problem}`);
}
