import { configError } from "../core/errors.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { type Caller, LOCAL_CALLER } from "./caller.ts";
import type { JournalStore, TouchedFile } from "./journal.ts";
import type { ToolResult } from "./messages.ts";
import type { InferSchema, SchemaInput } from "./schema.ts";

/** A bare string is a token, which goes wherever the API says that it takes one. */
export type Credential =
  | string
  | { type: "bearer"; token: string }
  | { type: "basic"; username: string; password: string }
  | { type: "apiKey" | "api_key"; key: string; name?: string; in?: "header" | "query" | "cookie" };

/** By source name. They stand in for the configured ones during one request, and are never stored. */
export type Credentials = Readonly<Record<string, Credential | readonly Credential[]>>;

/**
 * Declare your `requestContext` here once, and it is typed in every request and every tool.
 * @example
 * declare module "skillwright" {
 *   interface Register { requestContext: { userId: string } }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: applications add to it.
export interface Register {}

/** The application's own value for one request. It is never stored or shown to a model. */
export type RequestContext = Register extends { requestContext: infer Given } ? Given : unknown;

export interface ToolContext {
  /** Aborted when nobody waits for the result any more. */
  signal: AbortSignal;
  /** The same signal, by the name that TanStack's tools look for. */
  abortSignal?: AbortSignal;
  emitCustomEvent(name: string, value: unknown): void;
  caller: Caller;
  threadId?: string;
  runId?: string;
  /** The id that the model gave the call, or the call whose script is running. */
  toolCallId?: string;
  credentials?: Credentials;
  /** What the request gave as `requestContext`, if anything. */
  requestContext?: RequestContext;
  /** @internal Reports the content blocks that the tool's result leaves out. */
  onUnread?(blocks: unknown[]): void;
}

/** Gives `false` for the calls that need no approval. */
export type ApprovalRule<Input> = (input: Input, context: ToolContext) => boolean | Promise<boolean>;

// biome-ignore lint/suspicious/noExplicitAny: a list of tools mixes input and output types.
export interface Tool<Input = any, Output = any> {
  name: string;
  description: string;
  inputSchema?: SchemaInput;
  outputSchema?: SchemaInput;
  /** `true`, or a rule that gives `false` for the calls that need no approval. @default false */
  needsApproval?: boolean | ApprovalRule<Input>;
  /** Says that it has no side effects. @default false */
  readOnly?: boolean;
  /** A tool with no `execute`, or one made by `.client()`, is handed to the client. */
  side?: "server" | "client";
  execute?(input: Input, context?: Partial<ToolContext>): Output | Promise<Output>;
  /**
   * What the model is shown of a result, where that is less than the whole. Images in what it gives reach the model as
   * images. To cut a value that may hold some, pass it through `takeImages` first, which leaves a label for each.
   */
  toModelOutput?(output: Output, takeImages?: (value: unknown) => unknown): unknown;
  /** The files that a call changed, for the result of the script that made it. */
  filesTouched?(output: Output): TouchedFile[];
  /** @internal Set by tools that run a script. Their side effects are the script's calls, which pass the gate too. */
  runsScript?: boolean;
  /** @internal Set by tools whose results come as content blocks. See `content-blocks.ts`. */
  givesBlocks?: boolean;
  /** The API, server or folder that the tool came from. */
  source?: {
    name: string;
    description?: string;
    /** @internal What holds for all its tools, which the model is told once. */
    note?: string;
  };
  /** The groups that its source puts it in. */
  tags?: readonly string[];
  /** @internal What a tool that runs scripts brings to the `chat()` that offers it. */
  scripts?: ScriptSettings;
}

export interface ScriptSettings {
  /** Applies the `redact` option to all the model's calls. */
  redactor?: CallRedactor;
  /** Where its scripts' journals go, if not to the run's store. */
  store?: JournalStore;
  /** The skill that it runs. A tool named `skill_pay` may run a skill named `skill_pay`, or one named `pay`. */
  skill?: string;
}

/** Gives what a client may be shown of a call that the model made, by the name of its tool. */
export interface CallRedactor {
  args(name: string, args: string): string;
  /** `name` is missing when the call is not known. */
  result(name: string | undefined, result: ToolResult): ToolResult;
}

// biome-ignore lint/suspicious/noExplicitAny: as for Tool.
export interface ServerTool<Input = any, Output = any> extends Tool<Input, Output> {
  execute(input: Input, context?: Partial<ToolContext>): Promise<Output>;
}

export interface ToolConfig<Name extends string, In, Out> {
  name: Name;
  description: string;
  inputSchema?: In;
  outputSchema?: Out;
  /** `true`, or a rule that gives `false` for the calls that need no approval. @default false */
  needsApproval?: boolean | ApprovalRule<InferSchema<In, "output">>;
  /** Says that it has no side effects. @default false */
  readOnly?: boolean;
}

export type ToolHandler<In, Result> = (
  input: InferSchema<In, "output">,
  context: ToolContext,
) => Result | Promise<Result>;

export type ImplementedTool<Name extends string, In, Out, Result> = ToolConfig<Name, In, Out> &
  ServerTool<InferSchema<In, "output">, Result>;

/** Gives a tool that returns what the handler returns, which has to fit the output schema if there is one. */
type Implement<Name extends string, In, Out> = <Result extends InferSchema<Out, "input">>(
  handler: ToolHandler<In, Result>,
) => ImplementedTool<Name, In, Out, Result>;

export interface ToolDefinition<Name extends string, In, Out> extends ToolConfig<Name, In, Out> {
  server: Implement<Name, In, Out>;
  client: Implement<Name, In, Out>;
}

const TOOL_FIELDS: OptionRules = {
  known: {
    name: "plain",
    description: "plain",
    inputSchema: "plain",
    outputSchema: "plain",
    needsApproval: "safety",
    readOnly: "plain",
    side: "plain",
    execute: "plain",
    toModelOutput: "plain",
    filesTouched: "plain",
    runsScript: "plain",
    givesBlocks: "plain",
    source: "plain",
    tags: "plain",
  } satisfies OptionKinds<Omit<Tool, "scripts">>,
  aliases: { parameters: "inputSchema", input_schema: "inputSchema", output_schema: "outputSchema" },
  mistakes: { schema: "inputSchema", input: "inputSchema", output: "outputSchema", handler: "execute" },
};

/** What a definition adds to its fields. It may be spread into another definition. */
const DEFINITION_FIELDS: OptionRules = {
  ...TOOL_FIELDS,
  known: { ...TOOL_FIELDS.known, server: "plain", client: "plain" },
};

const checkedTools = new WeakMap<Tool, Tool>();

/**
 * Checks the fields of a tool that may not come from `toolDefinition`. Gives the tool itself, or always the same copy if
 * one of its fields is an alias.
 */
export function checkTool(tool: Tool): Tool {
  const known = checkedTools.get(tool);
  if (known) return known;
  if (!tool.execute && "owns" in tool && "tools" in tool)
    throw configError(`${tool.name} is a source, not a tool. Give its tools, as in tools: source.tools.`);
  // A copy of an instance would lose its methods and private fields.
  const aliases = Object.getPrototypeOf(tool) === Object.prototype ? TOOL_FIELDS.aliases : {};
  const mistakes = { ...TOOL_FIELDS.aliases, ...(!tool.execute && { handler: "execute" }) };
  const rules = { known: TOOL_FIELDS.known, aliases, mistakes, allowsOthers: true };
  const checked = checkOptions(`The tool ${tool.name}`, tool, rules);
  checkedTools.set(tool, checked);
  return checked;
}

export function mayAskApproval({ needsApproval }: { needsApproval?: unknown }): boolean {
  return (needsApproval ?? false) !== false;
}

/** Whether a call needs approval. Any result of a rule but `false` means that it does. If the rule throws, this rejects. */
export async function asksApproval(
  tool: Tool,
  input: unknown,
  context: Partial<ToolContext>,
): Promise<boolean> {
  return typeof tool.needsApproval === "function"
    ? (await tool.needsApproval(input, completeContext(context))) !== false
    : mayAskApproval(tool);
}

/**
 * Describes a tool. `.server(fn)` gives it a function that runs here, and `.client(fn)` one that runs on the client.
 * @example
 * const getOrder = toolDefinition({ name: "get_order", description: "Looks up an order", inputSchema, readOnly: true })
 *   .server(({ id }) => orders.find(id));
 */
export function toolDefinition<
  Name extends string,
  In extends SchemaInput = SchemaInput,
  Out extends SchemaInput = SchemaInput,
>(given: ToolConfig<Name, In, Out>): ToolDefinition<Name, In, Out> {
  if (typeof given.name !== "string" || given.name === "") {
    throw configError("A tool needs a name.");
  }
  const config = checkOptions(`The tool ${given.name}`, given, DEFINITION_FIELDS);
  const implement =
    (side: Tool["side"]): Implement<Name, In, Out> =>
    (handler) => ({
      ...config,
      side,
      execute: async (input, context) => handler(input, completeContext(context)),
    });
  return { ...config, server: implement("server"), client: implement("client") };
}

export function isServerTool(tool: Tool): tool is ServerTool {
  // TanStack's tools, which are accepted as they are, have a name of their own for the side.
  const side = tool.side ?? (tool as { __toolSide?: string }).__toolSide;
  return typeof tool.execute === "function" && side !== "client";
}

/** Fills in what a program that calls a tool itself left out. */
function completeContext(context: Partial<ToolContext> = {}): ToolContext {
  if (context.signal && context.emitCustomEvent && context.caller) return context as ToolContext;
  return {
    ...context,
    signal: context.signal ?? new AbortController().signal,
    emitCustomEvent: context.emitCustomEvent ?? (() => {}),
    caller: context.caller ?? LOCAL_CALLER,
  };
}
