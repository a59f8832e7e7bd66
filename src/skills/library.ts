import type { CodeModeConfig } from "../code-mode/config.ts";
import { createScriptRunner, type ScriptRunner } from "../code-mode/runner.ts";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { SkillwrightError } from "../core/errors.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import { type Caller, isSameSubject, LOCAL_CALLER } from "../domain/caller.ts";
import type { Journal, JournalStore } from "../domain/journal.ts";
import type { Skill } from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { Tool, ToolContext } from "../domain/tool.ts";
import { checkLevel, compareTrust, type TrustLevel, type TrustStrategy } from "../domain/trust.ts";
import { originOf } from "../gate/context.ts";
import { skillNameOf } from "./function-names.ts";

export interface TrustPolicy {
  minLevel: TrustLevel;
  /** What happens to a call of a skill below that level. By default it needs approval. */
  below?: "approve" | "refuse";
}

/** The options that every way of using skills has. */
export interface LibraryOptions {
  storage: SkillStorage;
  /** Defaults to the storage's own. */
  trustStrategy?: TrustStrategy;
  policy?: TrustPolicy;
  /** Whose library it is, unless a call says otherwise. Defaults to the storage's caller. */
  caller?: Caller;
  threadId?: string;
}

export const LIBRARY_OPTIONS: OptionKinds<LibraryOptions> = {
  storage: "plain",
  trustStrategy: "plain",
  threadId: "plain",
  policy: "safety",
  caller: "safety",
};

export const LIBRARY_MISTAKES = { trustPolicy: "policy", minLevel: "policy", store: "storage" };

export interface LibrarySetup extends LibraryOptions {
  config: CodeModeConfig;
  /** What the user asked for, to be remembered by the skills that serve it. */
  request?: string;
  /** Skills that can be called even though the storage does not have them. */
  unsaved?: readonly Skill[];
}

/** A call's context, which a program that calls a tool itself may leave out. */
export type CallContext = Partial<ToolContext> | undefined;

const RECENT_EXECUTIONS = 10;

/** Stored skills, joined to the tools and the sandbox that run them. */
export class Library {
  readonly setup: LibrarySetup;
  readonly storage: SkillStorage;
  readonly runner: ScriptRunner;
  readonly log: DebugLog;
  /** The last scripts that succeeded here, newest first. */
  #executions: string[] = [];

  /** `toTool` makes the function that a script gets for a skill. */
  constructor(setup: LibrarySetup, toTool: (library: Library, skill: Skill, context: CallContext) => Tool) {
    const { storage, caller, trustStrategy, policy, config, threadId } = setup;
    if (typeof storage?.as !== "function") {
      throw new SkillwrightError("ConfigError", 'Skills need a storage from "skillwright/storage".');
    }
    if (policy) checkPolicy(policy);
    this.setup = setup;
    this.storage =
      caller || trustStrategy ? storage.as(caller ?? storage.caller, { trustStrategy }) : storage;
    this.log = createDebugLog(config?.debug);
    this.runner = createScriptRunner(config, {
      store: this.#journalStore(),
      caller: this.storage.caller,
      threadId,
      findFunction: async (name, context) => {
        const skill = await this.find(skillNameOf(name) ?? "", context);
        return skill && toTool(this, skill, context);
      },
    });
  }

  /** A run that names no caller has the local one, which does not overrule the library's. */
  storageFor(context: CallContext): SkillStorage {
    const caller = context?.caller ?? LOCAL_CALLER;
    return caller === LOCAL_CALLER || isSameSubject(caller, this.storage.caller)
      ? this.storage
      : this.storage.as(caller);
  }

  /** The config's own `debug`, or else that of the run which made the call. */
  logFor(context: CallContext): DebugLog {
    return (this.setup.config.debug === undefined && originOf(context)?.scope.run.log) || this.log;
  }

  async find(name: string, context: CallContext): Promise<Skill | undefined> {
    const storage = this.storageFor(context);
    const stored = await storage.get(name);
    if (stored) return stored;
    const given = this.setup.unsaved?.find((skill) => skill.name === name);
    const isRetired =
      given && (await storage.getVersion(name, given.version ?? 0))?.id === (given.id ?? null);
    return isRetired ? undefined : given;
  }

  /** What the policy does to a call of this skill, if anything. */
  restrictionOn({ trustLevel }: Pick<Skill, "trustLevel">): TrustPolicy["below"] {
    const { policy } = this.setup;
    return policy && compareTrust(trustLevel, policy.minLevel) < 0 ? (policy.below ?? "approve") : undefined;
  }

  mayOffer(skill: Pick<Skill, "trustLevel" | "health">): boolean {
    return skill.health !== "failing" && this.restrictionOn(skill) !== "refuse";
  }

  /** The thread that a call belongs to, if any. */
  threadOf(context: CallContext): string | undefined {
    return context?.threadId ?? this.setup.threadId;
  }

  readExecution(id: string, context: CallContext): Promise<Journal | undefined> {
    return this.storage.readJournal(id, context?.caller ?? this.storage.caller);
  }

  /** The ids of the last scripts that succeeded here or in the caller's thread. */
  async recentExecutions(context: CallContext): Promise<string[]> {
    const threadId = this.threadOf(context);
    const storage = this.storage.as(context?.caller ?? this.storage.caller);
    const inThread =
      threadId === undefined ? [] : await storage.recentExecutions(threadId, RECENT_EXECUTIONS);
    return [...new Set([...this.#executions, ...inThread])];
  }

  #journalStore(): JournalStore {
    return {
      readJournal: (id, caller) => this.storage.readJournal(id, caller),
      writeJournal: (journal, changed) => {
        if (journal.status === "succeeded" && !journal.skill) {
          this.#executions = [journal.id, ...this.#executions].slice(0, RECENT_EXECUTIONS);
        }
        return this.storage.writeJournal(journal, changed);
      },
    };
  }
}

/** A listener that throws must not change what a call does. */
export function emit(context: CallContext, event: string, payload: object): void {
  try {
    context?.emitCustomEvent?.(event, { ...payload, toolCallId: context.toolCallId, timestamp: Date.now() });
  } catch {}
}

export function checkPolicy(policy: TrustPolicy): void {
  const known: OptionKinds<TrustPolicy> = { minLevel: "safety", below: "safety" };
  const { minLevel, below = "approve" } = checkOptions("policy", policy, { known });
  checkLevel("policy.minLevel", minLevel);
  if (below === "approve" || below === "refuse") return;
  throw new SkillwrightError("ConfigError", 'policy.below must be "approve" or "refuse".');
}
