import type { CodeModeConfig } from "../code-mode/config.ts";
import { ScriptRunner } from "../code-mode/runner.ts";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { configError } from "../core/errors.ts";
import type { OptionKinds } from "../core/options.ts";
import { type Caller, isSameSubject } from "../domain/caller.ts";
import type { CustomEventName } from "../domain/custom-events.ts";
import type { Journal } from "../domain/journal.ts";
import type { Skill } from "../domain/skill.ts";
import { isSkillStorage, type SkillStorage } from "../domain/storage.ts";
import type { Tool } from "../domain/tool.ts";
import { checkPolicy, type TrustPolicy, type TrustStrategy } from "../domain/trust.ts";
import type { Call } from "../gate/context.ts";
import { skillNameOf } from "./function-names.ts";

/** The options that every way of using skills has. */
export interface LibraryOptions {
  storage: SkillStorage;
  /** @default the storage's own */
  trustStrategy?: TrustStrategy;
  /** What happens to skills with too little trust. @default every skill may run */
  policy?: TrustPolicy;
  /** Whose library it is, unless a call says otherwise. @default the storage's caller */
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
  /** The user's words. Search later finds the skills that served them by these words too. */
  request?: string;
  /** What the user has said in the thread, to find their values in a skill. It is never stored. */
  words?: string;
  /** For the scripts of a run that names no zone. */
  timeZone?: string;
  /** The model gets a per-request prompt, which declares the functions that fit. */
  knowsRequest?: boolean;
  /** Skills that can be called even though the storage does not have them. */
  unsaved?: readonly Skill[];
}

/** Stored skills, joined to the tools and the sandbox that run them, as one caller sees them. */
export interface Library {
  readonly setup: LibrarySetup;
  readonly runner: ScriptRunner;
  readonly storage: SkillStorage;
  readonly threadId: string | undefined;
  readonly log: DebugLog;
  /** Sends an event to the run's client, if there is one. */
  readonly emit: ((event: CustomEventName, payload: object) => void) | undefined;
  /** The same library with the caller, thread, log and events of a call. Each of the skills' tools begins with this. */
  forCall(call: Call): Library;
  find(name: string): Promise<Skill | undefined>;
  readExecution(id: string): Promise<Journal | undefined>;
  /** The ids of the last scripts that succeeded with this library or in its thread, newest first. */
  recentExecutions(): Promise<string[]>;
}

const RECENT_EXECUTIONS = 10;

/** `toTool` makes the function that a script gets for a skill. */
export function createLibrary(
  setup: LibrarySetup,
  toTool: (library: Library, skill: Skill) => Tool,
): Library {
  const { caller, trustStrategy, policy, config } = setup;
  if (!isSkillStorage(setup.storage)) throw configError('Skills need a storage from "skillwright/storage".');
  if (policy) checkPolicy(policy);
  const own =
    caller || trustStrategy
      ? setup.storage.as(caller ?? setup.storage.caller, { trustStrategy })
      : setup.storage;
  const ownLog = createDebugLog(config?.debug);
  let succeeded: string[] = [];

  const runner = new ScriptRunner(config, {
    caller: own.caller,
    threadId: setup.threadId,
    timeZone: setup.timeZone,
    request: setup.request,
    knowsRequest: setup.knowsRequest,
    usageOf: (call) => view(call).storage.usage,
    store: {
      readJournal: (id, reader) => own.readJournal(id, reader),
      writeJournal(journal, changed) {
        if (journal.status === "succeeded" && !journal.skill)
          succeeded = [journal.id, ...succeeded].slice(0, RECENT_EXECUTIONS);
        return own.writeJournal(journal, changed);
      },
    },
    async findFunction(name, call) {
      const library = view(call);
      const skill = await library.find(skillNameOf(name) ?? "");
      return skill && toTool(library, skill);
    },
  });

  function view(call?: Call): Library {
    const { namedCaller } = call ?? {};
    const run = call?.site.run;
    const storage = !namedCaller || isSameSubject(namedCaller, own.caller) ? own : own.as(namedCaller);
    const threadId = run?.threadId ?? setup.threadId;
    // Journals belong to the run's caller, even when that is the default and the skills are another's.
    const owner = run?.caller ?? own.caller;
    return {
      ...{ setup, runner, storage, threadId, forCall: view },
      log: (config.debug === undefined && run?.log) || ownLog,
      emit: call && emitterOf(call),
      async find(name) {
        const stored = await storage.get(name);
        if (stored) return stored;
        const given = setup.unsaved?.find((skill) => skill.name === name);
        const isRetired =
          given &&
          (await storage.as({ ...storage.caller, admin: true }).getVersion(name, given.version ?? 0))?.id ===
            (given.id ?? null);
        return isRetired ? undefined : given;
      },
      readExecution: (id) => own.readJournal(id, owner),
      async recentExecutions() {
        const inThread =
          threadId === undefined ? [] : await own.as(owner).recentExecutions(threadId, RECENT_EXECUTIONS);
        return [...new Set([...succeeded, ...inThread])];
      },
    };
  }
  return view();
}

function emitterOf({ site, toolCallId }: Call): Library["emit"] {
  const { emit } = site.run;
  if (!emit) return undefined;
  return (event, payload) => {
    try {
      emit(event, { ...payload, toolCallId, timestamp: Date.now() });
    } catch {
      // A listener that throws must not change what a call does.
    }
  };
}
