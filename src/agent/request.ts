import * as z from "zod";
import { parseResume, type ResumeDecision } from "../chat/interrupts.ts";
import { parseMessages } from "../chat/parse-messages.ts";
import { ToolChoiceSchema } from "../chat/tool-choice.ts";
import type { DebugOption } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { findExcess, parseOrThrow } from "../core/parse.ts";
import { isTimeZone, TIME_ZONE_ADVICE } from "../core/time-zone.ts";
import type { Caller } from "../domain/caller.ts";
import type { ResumeEntry } from "../domain/events.ts";
import type { Message, MessageInput } from "../domain/messages.ts";
import type { ToolChoice } from "../domain/model.ts";
import type { SchemaInput } from "../domain/schema.ts";
import type { BroughtTool } from "../domain/thread.ts";
import { mayAskApproval, type RequestContext, type Tool } from "../domain/tool.ts";
import { isStandard, toJsonSchema } from "../schema/validate.ts";

/** A tool that the client runs: as AG-UI describes one, with `parameters`, or a tool definition. */
export interface ClientToolInput {
  name: string;
  description?: string;
  parameters?: unknown;
  inputSchema?: SchemaInput;
  /** A rule counts as `true`, since the tool is stored with its thread. */
  needsApproval?: Tool["needsApproval"];
}

export interface AgentRequest {
  /** The whole conversation, or only what is new. */
  messages?: readonly MessageInput[];
  /** @default a new thread, or that of the pause which the request answers */
  threadId?: string;
  /** @default a random id */
  runId?: string;
  /** @default a local admin */
  caller?: Caller;
  resume?: readonly ResumeEntry[];
  /** Tools that the client runs itself. */
  tools?: readonly ClientToolInput[];
  /** An IANA name, for the date in the prompt and for scripts. @default the host's */
  timeZone?: string;
  /** In place of the agent's own. */
  toolChoice?: ToolChoice;
  /** Your own value, for tools, approval rules and middleware. It is never stored, so give it again with `resume`. */
  requestContext?: RequestContext;
  /** Cancels the run. */
  signal?: AbortSignal;
}

export interface ParsedRequest
  extends Pick<
    AgentRequest,
    "threadId" | "caller" | "timeZone" | "toolChoice" | "requestContext" | "signal"
  > {
  runId: string;
  messages: Message[];
  decisions: ReadonlyMap<string, ResumeDecision>;
  clientTools: BroughtTool[];
}

const MAX_MESSAGES = 10_000;
/** Messages, parts and tool calls together. */
export const MAX_MESSAGE_ITEMS = 100_000;
/** Leaves room for large records in `metadata` and in the arguments of calls. */
const MAX_MESSAGE_VALUES = 2_000_000;
const MAX_CLIENT_TOOLS = 128;
const MAX_CLIENT_TOOL_FIELDS = 100;
const MAX_CLIENT_TOOL_CHARS = 256 * 1024;
/** No value takes less than two characters. */
const MAX_CLIENT_TOOL_VALUES = MAX_CLIENT_TOOL_CHARS / 2;

/** An id has to survive in a URL's path. */
const Id = z
  .string()
  .regex(/^(?!\.\.?$)[^\p{Cc}\p{Cs}]{0,200}$/u, "An id is up to 200 printable characters.")
  .nullish()
  .transform((id) => id || undefined);

const Schema = z.custom<SchemaInput>((schema) => typeof schema === "object" && !Array.isArray(schema), {
  error: "Expected a JSON Schema object.",
});

const CLIENT_TOOL_FIELDS: OptionRules = {
  known: {
    name: "plain",
    description: "plain",
    parameters: "plain",
    inputSchema: "plain",
    needsApproval: "safety",
  } satisfies OptionKinds<ClientToolInput>,
  allowsOthers: true,
};

/** Refuses a misspelt `needsApproval`. Other names get no warning, since a client could fill the log with them. */
const FieldNames = z.unknown().superRefine((tool, context) => {
  const refuse = (message: string): void => context.addIssue({ code: "custom", message, continue: false });
  if (!isObject(tool)) return;
  if (Object.keys(tool).length > MAX_CLIENT_TOOL_FIELDS)
    return refuse(`A tool has at most ${MAX_CLIENT_TOOL_FIELDS} fields.`);
  try {
    checkOptions("A tool", tool, CLIENT_TOOL_FIELDS, false);
  } catch (error) {
    refuse(describeError(error).message);
  }
});

const ClientTool = z
  .object({
    name: z.string().regex(/^[\w-]{1,64}$/, "A tool's name is up to 64 letters, digits, _ or -."),
    description: z.string().nullish(),
    parameters: Schema.nullish(),
    inputSchema: Schema.nullish(),
    needsApproval: z.unknown().optional(),
  })
  .transform(({ name, description, parameters, inputSchema, needsApproval }): BroughtTool => {
    const schema =
      inputSchema && isStandard(inputSchema)
        ? toJsonSchema(inputSchema, "input")
        : (inputSchema ?? parameters);
    return {
      name,
      description: description ?? "",
      inputSchema: { type: "object", ...schema },
      ...(mayAskApproval({ needsApproval }) && { needsApproval: true }),
    };
  })
  .refine(({ inputSchema }) => !("~standard" in inputSchema), "Expected a JSON Schema.");

const ClientTools = z
  .array(FieldNames.pipe(ClientTool))
  .max(MAX_CLIENT_TOOLS)
  .refine((tools) => JSON.stringify(tools).length <= MAX_CLIENT_TOOL_CHARS, {
    error: `Client tools may take ${MAX_CLIENT_TOOL_CHARS} characters in all.`,
  });

const Fields = z.object({
  threadId: Id,
  runId: Id,
  timeZone: z.custom<string>(isTimeZone, TIME_ZONE_ADVICE).nullish(),
  toolChoice: ToolChoiceSchema.optional(),
  messages: bounded(MAX_MESSAGE_VALUES)
    .pipe(z.array(z.unknown()).max(MAX_MESSAGES, `Send at most ${MAX_MESSAGES}: the thread is stored.`))
    .nullish(),
  tools: bounded(MAX_CLIENT_TOOL_VALUES).pipe(ClientTools).nullish(),
});

const REQUEST_FIELDS: OptionKinds<AgentRequest> = {
  messages: "plain",
  threadId: "plain",
  runId: "plain",
  resume: "plain",
  tools: "plain",
  timeZone: "plain",
  toolChoice: "plain",
  requestContext: "plain",
  signal: "plain",
  caller: "safety",
};

export const REQUEST_RULES = {
  known: REQUEST_FIELDS,
  aliases: { abortSignal: "signal" },
  mistakes: { context: "requestContext" },
} satisfies OptionRules;

export function parseRequest(given: AgentRequest, debug: DebugOption | undefined): ParsedRequest {
  const request = checkOptions("An agent's request", given, REQUEST_RULES, debug);
  const {
    threadId,
    runId = crypto.randomUUID(),
    messages,
    tools,
    timeZone,
    toolChoice,
  } = parseOrThrow(Fields, request, "InvalidRequestError");
  const decisions = parseResume(request.resume);
  return {
    threadId,
    runId,
    caller: request.caller,
    timeZone: timeZone ?? undefined,
    toolChoice,
    requestContext: request.requestContext,
    signal: request.signal,
    decisions,
    messages: parseMessages(messages ?? (decisions.size > 0 ? [] : undefined), MAX_MESSAGE_ITEMS),
    clientTools: withSharedApproval(tools ?? []),
  };
}

/** Goes before a schema, since a program may pass on a body that nothing has bounded. */
function bounded(maxValues: number): z.ZodUnknown {
  return z.unknown().superRefine((value, context) => {
    const excess = findExcess(value, maxValues, isStandard);
    if (excess) context.addIssue({ code: "custom", message: `It ${excess}.`, continue: false });
  });
}

/** Of two tools with one name the last is used, and it must not drop the other's need for approval. */
function withSharedApproval(tools: readonly BroughtTool[]): BroughtTool[] {
  const gated = new Set(tools.filter(({ needsApproval }) => needsApproval).map(({ name }) => name));
  return tools.map((tool) => (gated.has(tool.name) ? { ...tool, needsApproval: true } : tool));
}
