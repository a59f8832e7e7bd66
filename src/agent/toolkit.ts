import type { StartContext } from "../chat/middleware.ts";
import type { OfferFor } from "../chat/run.ts";
import { nameFunctions } from "../code-mode/catalogue/catalogue.ts";
import type { CodeModeConfig } from "../code-mode/config.ts";
import { chooseDirectTools } from "../code-mode/direct-tools.ts";
import { createCallRedactor } from "../code-mode/redact.ts";
import { ScriptRunner } from "../code-mode/runner.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { describeToday } from "../core/time-zone.ts";
import { callsOf, type Message } from "../domain/messages.ts";
import type { ToolChoice } from "../domain/model.ts";
import { isBuiltInTool } from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { BroughtTool } from "../domain/thread.ts";
import type { CallRedactor, Tool } from "../domain/tool.ts";
import {
  type CodeModeWithSkillsResult,
  prepareSkills,
  type SkillsSetup,
} from "../skills/code-mode-with-skills.ts";
import { ALL_TOOLS_DESCRIPTION, FOCUS_GUIDE } from "../skills/prompts.ts";
import type { AgentSettings } from "./options.ts";

type Conversation = Pick<SkillsSetup, "messages" | "threadId" | "signal" | "timeZone" | "onShown">;

/** One for each set of tools that clients bring. */
const MAX_CONFIGS = 32;

/**
 * By default a set of more tools than this is declared for scripts only, since a tool's definition costs several times its
 * declaration on every model call. A direct call of one that `"auto"` would have listed still runs.
 */
const MAX_LISTED_TOOLS = 6;

/**
 * Which tools the model is shown. They are fixed when the run starts, since a change loses the provider's cache. The others,
 * such as a skill that the run saves, can still be called.
 */
interface Listing {
  listed: ReadonlySet<string>;
  /** Direct tools that the registry does not have. */
  spare: readonly Tool[];
}

/** A no-op. Once the history has a call to this tool, `toolsForStep` offers every tool. */
const showAllTools: Tool = {
  name: "show_all_tools",
  description: ALL_TOOLS_DESCRIPTION,
  readOnly: true,
  execute: () => "You have all the tools now.",
};

/** An agent's tools and skills. Code mode writes its prompt once for the same tool objects, so its configs are kept here. */
export class Toolkit {
  readonly #settings: AgentSettings;
  readonly #configs = new BoundedMap<string, CodeModeConfig>(MAX_CONFIGS);
  #tools: readonly Tool[] = [];

  constructor(settings: AgentSettings) {
    this.#settings = settings;
    // For their checks, so that wrong options are reported now rather than at the first request.
    const { tools, codeMode } = settings;
    new ScriptRunner({ ...codeMode, tools: typeof tools === "function" ? [] : tools });
    if (typeof tools !== "function") this.#configure(tools, []);
  }

  /** Code mode's config, with the tools as they are now. */
  async config(clientTools: readonly BroughtTool[] = []): Promise<CodeModeConfig> {
    const { tools } = this.#settings;
    return this.#configure(typeof tools === "function" ? await tools() : tools, clientTools);
  }

  async redactor(clientTools?: readonly BroughtTool[]): Promise<CallRedactor | undefined> {
    return this.#settings.codeMode.redact && createCallRedactor(await this.config(clientTools));
  }

  /** Selects skills for a conversation, and gives them with code mode's tools and prompts. */
  async open(
    storage: SkillStorage,
    { messages, threadId, signal, timeZone, onShown }: Conversation,
    clientTools?: readonly BroughtTool[],
  ): Promise<CodeModeWithSkillsResult> {
    const { selector: adapter, skills, skillsAsTools } = this.#settings;
    // Focus would hide the client's tools, so it is off when the client brings any.
    const focus = (skills?.focus ?? true) && !clientTools?.length;
    return prepareSkills({
      ...{ messages, threadId, signal, timeZone, onShown, adapter, skillsAsTools },
      config: await this.config(clientTools),
      skills: {
        ...skills,
        runFirst: skills?.runFirst ?? true,
        autoSave: skills?.autoSave ?? true,
        focus,
        storage,
      },
    });
  }

  /** Selects skills inside a run, so that the client hears of it, and cancelling the run stops the selector. */
  async prepare(
    storage: SkillStorage,
    clientTools: readonly BroughtTool[],
    context: StartContext,
    { toolChoice, onShown }: Pick<Conversation, "onShown"> & { toolChoice: ToolChoice },
  ): Promise<OfferFor> {
    const opened = await this.open(storage, { ...context, onShown }, clientTools);
    // Running a skill first, or showing it alone, would overrule the request's own choice.
    const kit = toolChoice === "auto" ? opened : { ...opened, firstCall: undefined, soleTool: undefined };
    if (kit.selectorUsage) context.addUsage(kit.selectorUsage);
    const skills = kit.selectedSkills.map(({ name, version, trustLevel }) => ({ name, version, trustLevel }));
    if (skills.length > 0) context.emitCustomEvent("skill:selected", { skills });
    if (kit.firstCall && context.resumedCalls.length === 0)
      context.callTool(kit.firstCall.name, kit.firstCall.input);
    const today = describeToday(context.timeZone);
    const listing = this.#listing(kit);
    return (messages) => toolsForStep(kit, messages, today, listing);
  }

  #listing({ registry }: CodeModeWithSkillsResult): Listing {
    const { codeMode, selector, skills } = this.#settings;
    const small =
      codeMode.directTools === undefined
        ? chooseDirectTools({ tools: this.#tools, directTools: "auto" })
        : [];
    const listed = new Set(registry.list().map(({ name }) => name));
    const spare = small.filter(({ name }) => !listed.has(name));
    // `autoSave` keeps the scripts that the model would register afterwards.
    if (selector && skills?.autoSave !== false) listed.delete("register_skill");
    return { listed, spare };
  }

  #configure(tools: readonly Tool[], clientTools: readonly BroughtTool[]): CodeModeConfig {
    if (tools.length !== this.#tools.length || tools.some((tool, index) => tool !== this.#tools[index])) {
      this.#tools = [...tools];
      this.#configs.clear();
    }
    const key = JSON.stringify(clientTools);
    const config = this.#configs.get(key) ?? createConfig(this.#settings.codeMode, this.#tools, clientTools);
    this.#configs.set(key, config);
    return config;
  }
}

/** A client's tools are offered directly. One whose name clashes with a server tool or a built-in is dropped. */
function createConfig(
  options: AgentSettings["codeMode"],
  own: readonly Tool[],
  clientTools: readonly BroughtTool[],
): CodeModeConfig {
  const taken = nameFunctions(own, "");
  const brought = clientTools.filter(
    (tool) =>
      !isBuiltInTool(tool.name) && [...nameFunctions([tool], "").keys()].every((name) => !taken.has(name)),
  );
  const { directTools = own.length <= MAX_LISTED_TOOLS && "auto" } = options;
  const direct = chooseDirectTools({ tools: own, directTools });
  return {
    ...options,
    tools: [...own, ...brought],
    directTools: [...direct, ...brought].map(({ name }) => name),
  };
}

/**
 * With `focus`, a request that one skill covers lists only that skill and `show_all_tools`, with no prompt about scripts.
 * The other tools can still be called, since the owner's prompt may name them. The model is shown everything once it
 * calls one, or a call fails.
 */
function toolsForStep(
  kit: CodeModeWithSkillsResult,
  messages: readonly Message[],
  today: string,
  { listed, spare }: Listing,
): ReturnType<OfferFor> {
  const { registry, systemPrompts, soleTool } = kit;
  const skill = soleTool && registry.get(soleTool);
  const needsMore = (message: Message): boolean =>
    message.role === "tool"
      ? message.error !== undefined
      : callsOf(message).some((call) => call.function.name !== soleTool);
  const tools = [...registry.list(), ...spare];
  const names = tools.map(({ name }) => name);
  if (skill && !messages.some(needsMore)) {
    return {
      tools: [...tools, showAllTools],
      systemPrompts: [`${FOCUS_GUIDE}\n${today}`],
      unlisted: new Set(names.filter((name) => name !== soleTool)),
    };
  }
  return { tools, systemPrompts, unlisted: new Set(names.filter((name) => !listed.has(name))) };
}
