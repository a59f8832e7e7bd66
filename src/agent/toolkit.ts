import type { ChatMiddleware } from "../chat/middleware.ts";
import type { CodeModeConfig } from "../code-mode/config.ts";
import { chooseDirectTools } from "../code-mode/direct-tools.ts";
import { nameFunctions } from "../code-mode/function-names.ts";
import { createCallRedactor } from "../code-mode/redact.ts";
import { createScriptRunner } from "../code-mode/runner.ts";
import { isBuiltInTool } from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { BroughtTool } from "../domain/thread.ts";
import type { CallRedactor, Tool } from "../domain/tool.ts";
import {
  type CodeModeWithSkillsOptions,
  type CodeModeWithSkillsResult,
  prepareSkills,
} from "../skills/code-mode-with-skills.ts";
import { offerFor } from "./offer.ts";
import type { AgentOptions } from "./options.ts";

/** One for each set of tools that clients bring. The one that was made first goes first. */
const MAX_CONFIGS = 32;

type Occasion = Pick<CodeModeWithSkillsOptions, "messages" | "threadId" | "signal">;

/** An agent's tools. Code mode writes its prompt once for the same tool objects, so configs are kept here. */
export class Toolkit {
  readonly #options: AgentOptions;
  readonly #configs = new Map<string, CodeModeConfig>();
  #tools: readonly Tool[] = [];

  constructor(options: AgentOptions) {
    this.#options = options;
    // For their checks, so that wrong options are reported now rather than at the first request.
    const { tools = [], ...rest } = options;
    createScriptRunner({ ...rest, tools: typeof tools === "function" ? [] : tools });
    if (typeof tools !== "function") this.#configure(tools, []);
  }

  async config(clientTools: readonly BroughtTool[] = []): Promise<CodeModeConfig> {
    const { tools = [] } = this.#options;
    return this.#configure(typeof tools === "function" ? await tools() : tools, clientTools);
  }

  async callRedactor(clientTools?: readonly BroughtTool[]): Promise<CallRedactor | undefined> {
    return this.#options.redact && createCallRedactor(await this.config(clientTools));
  }

  async open(
    storage: SkillStorage,
    occasion: Occasion,
    clientTools?: readonly BroughtTool[],
  ): Promise<CodeModeWithSkillsResult> {
    const { selector, skills, skillsAsTools } = this.#options;
    // A client's tools are always offered.
    const focus = (skills?.focus ?? true) && !clientTools?.length;
    return prepareSkills({
      ...occasion,
      config: await this.config(clientTools),
      adapter: selector,
      skills: { ...skills, runFirst: skills?.runFirst ?? true, focus, storage },
      skillsAsTools,
    });
  }

  /** Selects skills inside the run, so that the client hears of it, and cancelling the run stops the selector. */
  middleware(storage: SkillStorage, clientTools: readonly BroughtTool[]): ChatMiddleware {
    let kit: CodeModeWithSkillsResult;
    return {
      name: "skills",
      onStart: async (context) => {
        const { messages, threadId, signal } = context;
        kit = await this.open(storage, { messages, threadId, signal }, clientTools);
        if (kit.selectorUsage) context.addUsage(kit.selectorUsage);
        const skills = kit.selectedSkills.map(({ name, version, trustLevel }) => ({
          name,
          version,
          trustLevel,
        }));
        if (skills.length > 0) context.emitCustomEvent("skill:selected", { skills });
        if (kit.firstCall && context.resumedCalls.length === 0)
          context.callTool(kit.firstCall.name, kit.firstCall.input);
      },
      onConfig: (_, { messages, systemPrompts }) => {
        const offer = offerFor(kit, messages);
        return { tools: offer.tools, systemPrompts: [...systemPrompts, ...offer.systemPrompts] };
      },
    };
  }

  #configure(tools: readonly Tool[], clientTools: readonly BroughtTool[]): CodeModeConfig {
    if (tools.length !== this.#tools.length || tools.some((tool, index) => tool !== this.#tools[index])) {
      this.#tools = [...tools];
      this.#configs.clear();
    }
    const key = JSON.stringify(clientTools);
    const config = this.#configs.get(key) ?? createConfig(this.#options, this.#tools, clientTools);
    this.#configs.set(key, config);
    if (this.#configs.size > MAX_CONFIGS) this.#configs.delete(this.#configs.keys().next().value as string);
    return config;
  }
}

/** A client's tool is always offered directly, and never takes the place of one of the server's. */
function createConfig(
  options: AgentOptions,
  own: readonly Tool[],
  clientTools: readonly BroughtTool[],
): CodeModeConfig {
  const taken = nameFunctions(own, "");
  const brought = clientTools.filter(
    (tool) =>
      !isBuiltInTool(tool.name) && [...nameFunctions([tool], "").keys()].every((name) => !taken.has(name)),
  );
  const direct = chooseDirectTools({ ...options, tools: own, directTools: options.directTools ?? "auto" });
  return {
    ...options,
    tools: [...own, ...brought],
    directTools: [...direct, ...brought].map(({ name }) => name),
  };
}
