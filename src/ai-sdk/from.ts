import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { type Tool as AiSdkTool, asSchema, type FlexibleSchema, type ToolSet } from "ai";
import { configError } from "../core/errors.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { suggestNames } from "../core/suggest.ts";
import type { JSONSchema, SchemaInput } from "../domain/schema.ts";
import type { Tool } from "../domain/tool.ts";

export interface FromAiSdkOptions {
  /** The names of the tools that have no side effects, which the AI SDK has no way to say. @default [] */
  readOnly?: readonly string[];
}

const OPTIONS: OptionKinds<FromAiSdkOptions> = { readOnly: "plain" };

/** The fields that are read here. The SDK has others, and adds more. */
const TOOL_FIELDS: OptionRules = {
  known: {
    description: "plain",
    inputSchema: "plain",
    outputSchema: "plain",
    needsApproval: "safety",
    execute: "plain",
  },
  mistakes: { parameters: "inputSchema" },
  allowsOthers: true,
};

/**
 * Converts the AI SDK's tools for `chat()`, code mode and agents. They are called with empty `messages`.
 * @example
 * const tools = fromAiSdkTools({ getOrder, refund }, { readOnly: ["getOrder"] });
 */
export function fromAiSdkTools(tools: ToolSet, options: FromAiSdkOptions = {}): Tool[] {
  const { readOnly = [] } = checkOptions("fromAiSdkTools", options, { known: OPTIONS });
  const names = Object.keys(tools);
  const unknown = readOnly.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const message = `readOnly names "${unknown}", which is not among the tools. ${suggestNames(unknown, names)}`;
    throw configError(message);
  }
  return Object.entries(tools).map(([name, tool]) => ({
    ...fromAiSdkTool(name, tool as AiSdkTool),
    readOnly: readOnly.includes(name),
  }));
}

function fromAiSdkTool(name: string, tool: AiSdkTool): Tool {
  const { description = "", needsApproval, execute } = checkOptions(`The tool ${name}`, tool, TOOL_FIELDS);
  if (tool.type === "provider" && !execute) {
    throw configError(`${name} runs at its provider, so it cannot be called from here.`);
  }
  return {
    name,
    description,
    inputSchema: fromSchema(name, tool.inputSchema),
    outputSchema: tool.outputSchema && fromSchema(name, tool.outputSchema),
    needsApproval:
      typeof needsApproval === "function"
        ? async (input) => needsApproval(input, { toolCallId: "", messages: [] })
        : needsApproval,
    execute:
      execute &&
      (async (input, { toolCallId = "", signal } = {}) =>
        lastOutput(await execute.call(tool, input, { toolCallId, abortSignal: signal, messages: [] }))),
  };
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
