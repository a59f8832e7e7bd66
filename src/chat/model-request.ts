import { describeError } from "../core/errors.ts";
import { withToday } from "../core/time-zone.ts";
import type { ModelRequest, ToolSpec } from "../domain/model.ts";
import { checkTool, type Tool } from "../domain/tool.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { toModelHistory } from "./history.ts";
import type { AnswerRule, ChatRun } from "./run.ts";
import { checkChoice, choiceForStep } from "./tool-choice.ts";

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
    systemPrompts: withRule([...ownPrompts, ...offer.systemPrompts], run.setup.answerRule),
    tools: offer.tools,
    toolChoice: choiceForStep(run.setup.toolChoice, run.iteration === 0 && run.resumedCalls.length === 0),
  });
  const { toolChoice } = config;
  const chosen = typeof toolChoice === "object" ? toolChoice.toolName : undefined;

  const tools = new Map<string, Tool>();
  const specs = new Map<string, ToolSpec>();
  for (const tool of config.tools.map(checkTool)) {
    try {
      if (tool.name === chosen || !offer.unlisted?.has(tool.name)) specs.set(tool.name, toSpec(tool));
      tools.set(tool.name, tool);
    } catch (error) {
      reportBroken(run, tool, error);
    }
  }
  checkChoice(toolChoice, [...tools.keys()]);
  run.useTools(tools);
  const messages = toModelHistory(config.messages, maxResultChars);
  // Empty prompts keep their places: a provider's cache ends before the last one.
  const texts = config.systemPrompts.map((text) => text || "");
  // After middleware, which may have added a prompt that has a date of its own.
  const { timeZone } = run.context;
  const systemPrompts = timeZone ? withToday(texts, timeZone) : texts;
  return { request: { ...config, messages, systemPrompts, tools: [...specs.values()], signal, log }, tools };
}

/** The rule joins the last prompt, which is the one that may change between requests without losing the provider's cache. */
function withRule(prompts: readonly string[], rule: AnswerRule | undefined): readonly string[] {
  return rule ? [...prompts.slice(0, -1), `${prompts.at(-1) ?? ""}\n\n${rule.prompt}`.trim()] : prompts;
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
