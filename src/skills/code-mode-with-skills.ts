import { parseWords } from "../chat/parse-messages.ts";
import { assembleCodeMode, promptForRequest } from "../code-mode/code-mode.ts";
import { type CodeModeConfig, checkCodeModeConfig } from "../code-mode/config.ts";
import { ahead } from "../core/async.ts";
import type { DebugOption } from "../core/debug.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import { checkTimeZone, describeToday } from "../core/time-zone.ts";
import type { Caller } from "../domain/caller.ts";
import type { TokenUsage } from "../domain/events.ts";
import { type Message, type MessageInput, textOf } from "../domain/messages.ts";
import { createToolRegistry, type ToolRegistry } from "../domain/registry.ts";
import type { Skill } from "../domain/skill.ts";
import type { Shown } from "../domain/thread.ts";
import { checkPolicy } from "../domain/trust.ts";
import type { UsageStore } from "../domain/usage.ts";
import { functionNameOf } from "./function-names.ts";
import { LIBRARY_MISTAKES, type LibraryOptions } from "./library.ts";
import { managementTools } from "./management-tools.ts";
import { describeOffer, SKILLS_GUIDE } from "./prompts.ts";
import { offerAsTool, openLibrary } from "./run/skill-tools.ts";
import { createAutoSaver } from "./save/auto-save.ts";
import { hintIfRepeated } from "./save/hint.ts";
import { type SaveContext, saveExecution } from "./save/save.ts";
import { type Selection, selectForRequest } from "./select/for-request.ts";
import { checkMaxSkills, type SelectorOptions } from "./select/rank.ts";

export interface SkillsConfig
  extends Omit<LibraryOptions, "caller" | "threadId">,
    Pick<SelectorOptions, "selectorTimeout"> {
  /** How many skills the model is shown at once. @default 5 */
  maxSkillsInContext?: number;
  /** Whether search may find a skill by the requests that it has served. @default true */
  rememberRequests?: boolean;
  /** Lets the selector give arguments for a proven, read-only skill, which come back as `firstCall`. @default false */
  runFirst?: boolean;
  /** Lets the selector, or search when it is sure, say that one read-only skill covers a conversation's first request. It comes back as `soleTool`. @default false */
  focus?: boolean;
  /** Once a `chat()` has answered, has the selector name a script that took `input` and was not saved. @default false */
  autoSave?: boolean;
}

export interface CodeModeWithSkillsOptions extends Pick<SelectorOptions, "adapter" | "signal"> {
  config: CodeModeConfig;
  skills: SkillsConfig;
  messages: readonly MessageInput[];
  /** A thread keeps the skills that were selected for its earlier requests. */
  threadId?: string;
  /** @default the storage's caller */
  caller?: Caller;
  /** With `false`, skills are only functions in scripts, and the tools are the same on every request. @default true */
  skillsAsTools?: boolean;
  /** An IANA name, for the date in the prompt and for scripts. One given to `chat()` replaces it. @default the host's */
  timeZone?: string;
}

export interface CodeModeWithSkillsResult {
  registry: ToolRegistry;
  systemPrompt: string;
  /** The same text, split where a provider's cache should end. */
  systemPrompts: [fixed: string, perRequest: string];
  selectedSkills: Skill[];
  /** What the selector used, if it ran and said so. */
  selectorUsage?: TokenUsage;
  /** A call of one of the registry's tools to make before the first model call. */
  firstCall?: { name: string; input: unknown };
  /** The one tool of the registry that the model should need. */
  soleTool?: string;
}

/** How much of what the user has said is searched for values that a skill has kept. */
const MAX_WORDS_CHARS = 50_000;

const SKILLS_OPTIONS: OptionKinds<SkillsConfig> = {
  storage: "plain",
  trustStrategy: "plain",
  selectorTimeout: "plain",
  maxSkillsInContext: "plain",
  rememberRequests: "plain",
  runFirst: "plain",
  focus: "plain",
  autoSave: "plain",
  policy: "safety",
};

const OPTIONS: OptionKinds<CodeModeWithSkillsOptions> = {
  config: "plain",
  skills: "plain",
  messages: "plain",
  adapter: "plain",
  signal: "plain",
  threadId: "plain",
  skillsAsTools: "plain",
  timeZone: "plain",
  caller: "safety",
};

/**
 * Selects the skills for one request, and gives them with code mode's tools and prompt.
 * @example
 * const { registry, systemPrompts } = await codeModeWithSkills({ config: { tools }, skills: { storage }, messages });
 * chat({ adapter, messages, systemPrompts, toolRegistry: registry });
 */
export async function codeModeWithSkills(
  options: CodeModeWithSkillsOptions,
): Promise<CodeModeWithSkillsResult> {
  const debug = options.config?.debug;
  const known = { ...OPTIONS, "skills.policy": "safety", "config.redact": "safety" } as const;
  const mistakes = { selector: "adapter", policy: "skills.policy", redact: "config.redact" };
  checkOptions("codeModeWithSkills()", options, { known, mistakes }, debug);
  checkCodeModeConfig("config", options.config);
  checkSkillsConfig(options.skills, debug);
  const timeZone = checkTimeZone(options.timeZone);
  return prepareSkills({ ...options, timeZone, messages: parseWords(options.messages) });
}

export function checkSkillsConfig(
  skills: Partial<SkillsConfig> | undefined,
  debug: DebugOption | undefined,
): void {
  const mistakes = { ...LIBRARY_MISTAKES, maxSkills: "maxSkillsInContext" };
  checkOptions("skills", skills, { known: SKILLS_OPTIONS, mistakes }, debug);
  checkMaxSkills("maxSkillsInContext", skills?.maxSkillsInContext);
  if (skills?.policy) checkPolicy(skills.policy);
}

export interface SkillsSetup extends Omit<CodeModeWithSkillsOptions, "messages"> {
  messages: readonly Message[];
  /** Is told what the thread should keep, and sees to storing it. Without it, that is stored at once. */
  onShown?(shown: Shown): void;
}

/** `codeModeWithSkills`, for options and messages that have been checked. */
export async function prepareSkills(options: SkillsSetup): Promise<CodeModeWithSkillsResult> {
  const { config, skills, messages, adapter, signal, caller, threadId, skillsAsTools = true } = options;
  const maxSkills = checkMaxSkills("maxSkillsInContext", skills?.maxSkillsInContext);
  const asked = messages.findLast(({ role }) => role === "user");
  const request = asked && skills?.rememberRequests !== false ? textOf(asked) : undefined;
  const library = openLibrary({
    ...skills,
    config,
    caller,
    threadId,
    request,
    words: lastWords(messages),
    timeZone: options.timeZone,
    knowsRequest: asked !== undefined,
  });

  const autoSaver =
    skills.autoSave && adapter
      ? createAutoSaver(library, { ...skills, adapter, request: asked ? textOf(asked) : "" })
      : undefined;
  const saving: SaveContext = { library, hasTools: true, onLearned };
  const codeMode = assembleCodeMode(library.runner, {
    save(saveAs, journal, call) {
      autoSaver?.forget(call);
      return saveExecution(saving, saveAs, journal, call);
    },
    onUnsaved: async (journal, call) =>
      autoSaver?.consider(journal, call) ? undefined : hintIfRepeated(library.forCall(call), journal),
  });
  const registry = createToolRegistry([...codeMode.tools, ...managementTools(saving)]);

  async function onLearned(skill: Skill): Promise<void> {
    if (skillsAsTools) offerAsTool(library, registry, skill);
    if (threadId === undefined) return;
    await library.storage
      .extendSelection(threadId, [skill.name])
      .catch((error) =>
        library.log("errors", `${skill.name} could not be added to the thread's skills.`, { error }),
      );
  }

  let selectorUsage: TokenUsage | undefined;
  const { runner, storage, log } = library;
  const { onShown } = options;
  const usage: UsageStore = onShown
    ? { ...storage.usage, setDeclared: async (_, declared) => onShown({ declared }) }
    : storage.usage;
  // The two are independent, and side by side they share their trips to the database.
  const declaring = ahead(promptForRequest(runner, { messages, threadId, usage, log }));
  const selection = await selectForRequest(library, {
    keep: async (id, names) => (onShown ? onShown({ skills: names }) : storage.extendSelection(id, names)),
    adapter,
    signal,
    messages,
    maxSkills,
    selectorTimeout: skills.selectorTimeout,
    runFirst: skills.runFirst === true,
    // Only on a first request: changing the tools later would make the provider drop its cache of the whole history.
    mayFocus: skills.focus === true && skillsAsTools && !messages.some(({ role }) => role === "assistant"),
    onUsage: (usage) => {
      selectorUsage = usage;
    },
  });

  const toolNames = selection.skills.map((skill) =>
    skillsAsTools ? offerAsTool(library, registry, skill) : undefined,
  );
  const toolOf = (skill: Skill): string | undefined => toolNames[selection.skills.indexOf(skill)];
  const offer = describeOffer({
    tools: toolNames.filter((name) => name !== undefined),
    functions: selection.skills.filter((_, index) => toolNames[index] === undefined),
    blocked: selection.blocked,
    isExhaustive: selection.isExhaustive,
    reported: selection.skills.filter(({ reportedWrong }) => reportedWrong !== undefined),
    isLibraryEmpty:
      selection.skills.length === 0 && (await library.storage.list({ limit: 1 })).skills.length === 0,
  });
  const functions = await declaring;
  const systemPrompts: [string, string] = [
    `${codeMode.systemPrompt}\n${SKILLS_GUIDE}`,
    [functions, offer, describeToday(options.timeZone)].filter(Boolean).join("\n"),
  ];
  return {
    registry,
    systemPrompt: systemPrompts.join("\n\n"),
    systemPrompts,
    selectedSkills: selection.skills,
    selectorUsage,
    firstCall: selection.first && toFirstCall(selection.first, toolOf(selection.first.skill)),
    soleTool: selection.sole && toolOf(selection.sole),
  };
}

function lastWords(messages: readonly Message[]): string {
  const said: string[] = [];
  for (let index = messages.length - 1, chars = 0; index >= 0 && chars <= MAX_WORDS_CHARS; index--) {
    const message = messages[index] as Message;
    if (message.role !== "user") continue;
    said.push(textOf(message));
    chars += textOf(message).length + 1;
  }
  return said.reverse().join("\n").slice(-MAX_WORDS_CHARS);
}

/** A skill that is not offered as a tool is called from a script of one line. */
function toFirstCall(
  { skill, input }: NonNullable<Selection["first"]>,
  name: string | undefined,
): CodeModeWithSkillsResult["firstCall"] {
  if (name) return { name, input };
  const typescriptCode = `return ${functionNameOf(skill.name)}(input);`;
  return { name: "execute_typescript", input: { typescriptCode, input } };
}
