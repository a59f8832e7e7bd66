/** The `toolApproval` setting of `ai` 7, as approval rules. Its types are repeated here, because `ai` 6 has none. */

import type { InferToolInput, ModelMessage, ToolSet } from "ai";
import { configError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { checkOptions } from "../core/options.ts";
import type { Tool, ToolContext } from "../domain/tool.ts";
import { denial } from "../gate/gate.ts";

type StatusName = "not-applicable" | "approved" | "denied" | "user-approval";
type Status = StatusName | { type: StatusName; reason?: string } | undefined;
// biome-ignore lint/suspicious/noExplicitAny: a rule that was typed for the SDK's own call has to fit.
type Given = any;

interface RuleOptions {
  /** Always empty. */
  messages: ModelMessage[];
  /** The request's `requestContext`. */
  runtimeContext: Given;
}

type RuleForAll<Tools> = (
  options: RuleOptions & { toolCall: Given; tools: Tools; toolsContext: Given },
) => Status | PromiseLike<Status>;

/** A method's type, whose parameters are compared loosely: the SDK types a missing `toolContext` as `never`. */
type RuleForOne<Input> = {
  rule(
    input: Input,
    options: RuleOptions & { toolCallId: string; toolContext: Given },
  ): Status | PromiseLike<Status>;
}["rule"];

/** One rule for all the tools, or a status or a rule for each. It takes the place of a tool's own `needsApproval`. */
export type ToolApproval<Tools extends ToolSet = ToolSet> =
  RuleForAll<Tools> | { [Name in keyof Tools]?: Status | RuleForOne<InferToolInput<Tools[Name]>> };

/** What `toolApproval` says of one tool. `undefined` leaves it to the tool's own rule. */
type Policy = Status | ((input: unknown, context: Partial<ToolContext>) => Promise<Status>);

interface Surroundings<Tools> {
  tools: Tools;
  /** The entries of `toolsContext`. */
  fixed: ReadonlyMap<string, unknown>;
  contextOf(context: Partial<ToolContext>): Promise<unknown>;
}

/** It may be shared with the SDK's call and name other tools, so only a name that is close to one of these is refused. */
export function checkToolApproval(toolApproval: unknown, names: readonly string[]): void {
  if (toolApproval === undefined || typeof toolApproval === "function") return;
  if (!isObject(toolApproval) || toolApproval instanceof Map)
    throw configError('toolApproval must be a function, or an object like {refund: "user-approval"}.');
  const known = Object.fromEntries(names.map((name) => [name, "safety" as const]));
  checkOptions("toolApproval", toolApproval, { known, allowsOthers: true }, false);
}

export function policyFor<Tools extends ToolSet>(
  toolName: string,
  toolApproval: ToolApproval<Tools>,
  { tools, fixed, contextOf }: Surroundings<Tools>,
): Policy {
  if (typeof toolApproval === "function") {
    return async (input, { toolCallId = "", requestContext }) =>
      toolApproval({
        toolCall: { type: "tool-call", toolCallId, toolName, input },
        tools,
        toolsContext: Object.fromEntries(
          Object.keys(tools).map((name) => [name, fixed.get(name) ?? requestContext]),
        ),
        runtimeContext: requestContext,
        messages: [],
      });
  }
  const entry = Object.hasOwn(toolApproval, toolName) ? toolApproval[toolName] : undefined;
  if (typeof entry !== "function") return entry ?? undefined;
  return async (input, context) =>
    (entry as RuleForOne<unknown>)(input, {
      toolCallId: context.toolCallId ?? "",
      toolContext: await contextOf(context),
      runtimeContext: context.requestContext,
      messages: [],
    });
}

export function withPolicy(tool: Tool, policy: Policy): Tool {
  if (policy === undefined) return tool;
  if (typeof policy !== "function" && nameOf(policy) !== "denied")
    return { ...tool, needsApproval: asksPerson(policy) };

  async function needsApproval(input: unknown, context: Partial<ToolContext> = {}): Promise<boolean> {
    const status = typeof policy === "function" ? await policy(input, context) : policy;
    if (nameOf(status) !== "denied") return asksPerson(status);
    throw denial(tool, Object(status));
  }

  // A call that a person has approved skips its rule. As in the SDK, a denial still holds, so `execute` checks such calls.
  const allowed = new WeakSet<object>();
  const { execute } = tool;
  return {
    ...tool,
    async needsApproval(input, context) {
      const mustAsk = await needsApproval(input, context);
      if (!mustAsk) allowed.add(Object(input));
      return mustAsk;
    },
    execute:
      execute &&
      (async (input, context) => {
        if (!allowed.delete(input)) await needsApproval(input, context);
        return execute(input, context);
      }),
  };
}

function nameOf(status: Status): string | undefined {
  return typeof status === "string" ? status : status?.type;
}

/** Anything that is not one of the SDK's ways to allow a call, such as `true` or a misspelling, asks. */
function asksPerson(status: Status): boolean {
  return status !== undefined && nameOf(status) !== "approved" && nameOf(status) !== "not-applicable";
}
