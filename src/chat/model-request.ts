import { describeError } from "../core/errors.ts";
import { withToday } from "../core/time-zone.ts";
import type { ModelRequest, ToolSpec } from "../domain/model.ts";
import { checkTool, type Tool } from "../domain/tool.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { toModelHistory } from "./history.ts";
import type { ChatRun } from "./run.ts";

/** What one step works with. */
export interface StepConfig {
  request: ModelRequest;
  /** The tools in the request, and the unlisted ones. No other can be called in this step. */
  tools: ReadonlyMap<string, Tool>;
}

const NO_INPUT = { type: "object", properties: {} };

/** Builds a step's request to the model, from the run's tools and conversation as middleware leaves them. */
export async function configureStep(run: ChatRun): Promise<StepConfig> {
  const { signal, log } = run;
  const { systemPrompts: ownPrompts, maxTokens, temperature, modelOptions, maxResultChars } = run.setup;
  const offer = run.offerFor(run.messages);
  const config = await run.hooks.configure({
    ...{ messages: run.messages, maxTokens, temperature, modelOptions },
    systemPrompts: [...ownPrompts, ...offer.systemPrompts],
    tools: offer.tools,
  });

  const tools = new Map<string, Tool>();
  const specs = new Map<string, ToolSpec>();
  for (const tool of config.tools.map(checkTool)) {
    try {
      if (!offer.unlisted?.has(tool.name)) specs.set(tool.name, toSpec(tool));
      tools.set(tool.name, tool);
    } catch (error) {
      reportBroken(run, tool, error);
    }
  }
  run.useTools(tools);
  const messages = toModelHistory(config.messages, maxResultChars);
  // Empty prompts keep their places: a provider's cache ends before the last one.
  const texts = config.systemPrompts.map((text) => text || "");
  // After middleware, which may have added a prompt that has a date of its own.
  const { timeZone } = run.context;
  const systemPrompts = timeZone ? withToday(texts, timeZone) : texts;
  return { request: { ...config, messages, systemPrompts, tools: [...specs.values()], signal, log }, tools };
}

/** Throws for a schema that would make the provider refuse the whole request. */
function toSpec({ name, description = "", inputSchema: schema }: Tool): ToolSpec {
  const inputSchema = schema ? toJsonSchema(schema, "input") : NO_INPUT;
  const isSchema = JSON.stringify(inputSchema)?.startsWith("{");
  if (!isSchema || ![inputSchema.type ?? "object"].flat().includes("object")) {
    throw new TypeError("It must describe an object.");
  }
  return { name, description, inputSchema };
}

function reportBroken(run: ChatRun, { name }: Tool, error: unknown): void {
  if (run.brokenTools.has(name)) return;
  run.brokenTools.add(name);
  const reason = describeError(error).message;
  run.log("errors", `The tool ${name} is left out, because its input schema cannot be used. ${reason}`);
}
