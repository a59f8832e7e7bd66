import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { asSchema, type FlexibleSchema, type ToolSet } from "ai";
import { type DebugOption, warnOnce } from "../core/debug.ts";
import { configError, describeError, SkillwrightError } from "../core/errors.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { suggestNames } from "../core/suggest.ts";
import type { JSONSchema, SchemaInput } from "../domain/schema.ts";
import type { Tool, ToolContext } from "../domain/tool.ts";
import { checkToolApproval, policyFor, type ToolApproval, withPolicy } from "./approval.ts";
import { IS_AI_6 } from "./version.ts";

export interface FromAiSdkOptions<Tools extends ToolSet = ToolSet> {
  /** The names of the tools that have no side effects, which the AI SDK has no way to say. @default [] */
  readOnly?: readonly string[];
  /**
   * What you would give to `generateText` in `ai` 7. If it is missing there, every tool needs approval unless it is
   * `readOnly` or has a `needsApproval` of its own. `{}` says that none of those does.
   */
  toolApproval?: ToolApproval<Tools>;
  /** A fixed context for some tools, by name, as in `ai` 7. The others get each request's `requestContext`. */
  toolsContext?: Readonly<Record<string, unknown>>;
  debug?: DebugOption;
}

const OPTIONS: OptionKinds<FromAiSdkOptions> = {
  readOnly: "plain",
  toolApproval: "safety",
  toolsContext: "plain",
  debug: "plain",
};

/** The fields that are read here, in either version. The SDK has others, and adds more. */
interface SdkTool {
  type?: string;
  description?: string | ((options: { context: unknown }) => string);
  inputSchema: FlexibleSchema;
  outputSchema?: FlexibleSchema;
  contextSchema?: FlexibleSchema;
  needsApproval?: boolean | ((input: unknown, options: object) => boolean | PromiseLike<boolean>);
  execute?(input: unknown, options: object): unknown;
}

const TOOL_FIELDS: OptionRules = {
  known: {
    description: "plain",
    inputSchema: "plain",
    outputSchema: "plain",
    contextSchema: "plain",
    needsApproval: "safety",
    execute: "plain",
  },
  mistakes: { parameters: "inputSchema" },
  allowsOthers: true,
};

/**
 * Converts the AI SDK's tools for `chat()`, code mode and agents. They are called with empty `messages`.
 * @example
 * const tools = fromAiSdkTools({ getOrder, refund }, { readOnly: ["getOrder"], toolApproval: { refund: "user-approval" } });
 */
export function fromAiSdkTools<Tools extends ToolSet>(
  tools: Tools,
  options: FromAiSdkOptions<NoInfer<Tools>> = {},
): Tool[] {
  const checked = checkOptions("fromAiSdkTools", options, { known: OPTIONS });
  const { readOnly = [], toolApproval, toolsContext = {}, debug } = checked;
  const names = Object.keys(tools);
  const unknown = readOnly.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const message = `readOnly names "${unknown}", which is not among the tools. ${suggestNames(unknown, names)}`;
    throw configError(message);
  }
  checkToolApproval(toolApproval, names);

  const fixed = new Map(Object.entries(toolsContext));
  return Object.entries(tools as Record<string, SdkTool>).map(([name, given]) => {
    const contextOf = ({ requestContext }: Partial<ToolContext>): Promise<unknown> =>
      checkContext(name, given, fixed.get(name) ?? requestContext);
    const tool = {
      ...fromAiSdkTool(name, given, contextOf),
      description: describe(name, given, fixed.get(name)),
      readOnly: readOnly.includes(name),
    };
    if (toolApproval) return withPolicy(tool, policyFor(name, toolApproval, { tools, fixed, contextOf }));
    if (IS_AI_6 || tool.readOnly || tool.needsApproval !== undefined) return tool;
    warnOnce(debug, NO_TOOL_APPROVAL);
    return { ...tool, needsApproval: true };
  });
}

/** A tool of `ai` 7 does not say whether it needs approval, and a rule given to `generateText` cannot be seen from here. */
const NO_TOOL_APPROVAL =
  "fromAiSdkTools was given no toolApproval, so its tools with side effects need approval. Pass the one that you give to the AI SDK, or {} if there is none.";

function fromAiSdkTool(
  name: string,
  tool: SdkTool,
  contextOf: (context: Partial<ToolContext>) => Promise<unknown>,
): Omit<Tool, "description"> {
  const { needsApproval, execute } = checkOptions(`The tool ${name}`, tool, TOOL_FIELDS);
  if (tool.type === "provider" && !execute) {
    throw configError(`${name} runs at its provider, so it cannot be called from here.`);
  }
  async function toSdkCall(call: Partial<ToolContext> = {}): Promise<object> {
    const { toolCallId = "", signal: abortSignal } = call;
    const context = await contextOf(call);
    return { toolCallId, abortSignal, messages: [], context, experimental_context: context };
  }
  return {
    name,
    inputSchema: fromSchema(name, tool.inputSchema),
    outputSchema: tool.outputSchema && fromSchema(name, tool.outputSchema),
    needsApproval:
      typeof needsApproval === "function"
        ? async (input, call) => needsApproval(input, await toSdkCall(call))
        : (needsApproval ?? undefined),
    execute:
      execute && (async (input, call) => lastOutput(await execute.call(tool, input, await toSdkCall(call)))),
  };
}

/** A description is read once, since it goes into a search index and into prompts that are cached. */
function describe(name: string, { description = "" }: SdkTool, context: unknown): string {
  if (typeof description !== "function") return description;
  try {
    return description({ context });
  } catch (error) {
    const advice = "It is read once, before any request, so give its context in toolsContext.";
    throw configError(`The description of ${name} failed (${describeError(error).message}). ${advice}`);
  }
}

async function checkContext(name: string, { contextSchema }: SdkTool, context: unknown): Promise<unknown> {
  const result = await (contextSchema && asSchema(contextSchema).validate?.(context));
  if (!result) return context;
  if (result.success) return result.value;
  // The model reads this message. The validator's own may repeat the context, which can hold keys.
  const message = `${name} did not run: its context does not fit its contextSchema. Check requestContext and toolsContext.`;
  throw new SkillwrightError("ConfigError", message, { kind: "denied", cause: result.error });
}

function fromSchema(name: string, flexible: FlexibleSchema): SchemaInput {
  const { jsonSchema, validate } = asSchema(flexible);
  if ("then" in jsonSchema && typeof jsonSchema.then === "function") {
    throw configError(`The schema of ${name} is a promise. Await it first.`);
  }
  const json = (): JSONSchema => jsonSchema as JSONSchema;
  if (!validate) return json();

  const standard: StandardSchemaV1.Props & StandardJSONSchemaV1.Props = {
    version: 1,
    vendor: "ai",
    jsonSchema: { input: json, output: json },
    async validate(value) {
      const result = await validate(value);
      if (result.success) return { value: result.value };
      const { issues = [{ message: result.error.message }] } =
        result.error as Partial<StandardSchemaV1.FailureResult>;
      return { issues };
    },
  };
  return { "~standard": standard };
}

/** A tool may stream preliminary results. The last is the real one. */
async function lastOutput(output: unknown): Promise<unknown> {
  if (!(Symbol.asyncIterator in Object(output))) return output;
  let last: unknown;
  for await (last of output as AsyncIterable<unknown>);
  return last;
}
