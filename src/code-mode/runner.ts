import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { configError, describeError, SkillwrightError } from "../core/errors.ts";
import { encodeJson } from "../core/json.ts";
import { type Limits, resolveLimits } from "../core/limits.ts";
import { inSpan, markFailed } from "../core/telemetry.ts";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import type { Answer, Journal, JournalStore, Recording } from "../domain/journal.ts";
import type { CallResult } from "../domain/pause.ts";
import type { ScriptSettings, Tool, ToolContext } from "../domain/tool.ts";
import type { UsageStore } from "../domain/usage.ts";
import { type Call, callOf } from "../gate/context.ts";
import { createJournal } from "../gate/recorder.ts";
import { inspectOn, runOn } from "../sandbox/dispatch.ts";
import {
  checkSource,
  newRecording,
  reachesGlobalsIndirectly,
  withinDeadline,
  wordsIn,
} from "../sandbox/job.ts";
import { createQuickJSIsolateDriver } from "../sandbox/quickjs/index.ts";
import type { IsolateDriver, ScriptFacts, ScriptJob } from "../sandbox/types.ts";
import { bindingToTool, toBinding } from "./bindings.ts";
import { type Catalogue, catalogueOf, nameFunctions } from "./catalogue/catalogue.ts";
import { Docs, docsTools } from "./catalogue/docs.ts";
import { type ShapeStore, shapesIn, shapesInMemory } from "./catalogue/observed.ts";
import { type Presentation, presentationOf } from "./catalogue/presentation.ts";
import { termsOf } from "./catalogue/ranking.ts";
import type { CodeModeConfig } from "./config.ts";
import { type DryRun, runDry } from "./dry-run.ts";
import { Execution, type ScriptJournal } from "./execution.ts";
import { outageOf, type SourceStatus } from "./outages.ts";
import { explainName } from "./prompt.ts";
import { createCallRedactor } from "./redact.ts";

export interface RunnerOptions {
  /** Where journals go. By default, to the store of the run that a script is called in. */
  store?: JournalStore;
  /** For calls that name no caller or thread. */
  caller?: Caller;
  threadId?: string;
  /** For runs that name no zone. */
  timeZone?: string;
  /** Asked for each `skill_*` name that a script mentions. */
  findFunction?(name: string, call: Call): Promise<Tool | undefined>;
  /** Where what scripts teach is kept. Without it, the shapes of results stay in this process's memory. */
  usageOf?(call?: Call): UsageStore;
  /** The model gets a per-request prompt too. */
  knowsRequest?: boolean;
  /** The user's words, if they may be remembered. */
  request?: string;
}

export interface Script {
  source: string;
  input?: unknown;
  skill?: Journal["skill"];
}

/** The most `skill_*` names that are looked up for one script, since each may cost a query. */
const MAX_LOOKUPS = 200;
/** The most functions that are remembered as one script's. */
const MAX_USED_FUNCTIONS = 20;

/** Runs scripts against one code mode config. */
export class ScriptRunner {
  readonly limits: Limits;
  readonly catalogue: Catalogue;
  /** The configured tools, by the names that scripts call them. */
  readonly functions: ReadonlyMap<string, Tool>;
  /** `search_docs` and `get_function_docs`, which scripts call by those names. */
  readonly builtIns: ReadonlyMap<string, Tool>;
  /** For the `scripts` field of each tool that uses this runner. */
  readonly settings: ScriptSettings;
  readonly #config: CodeModeConfig;
  readonly #options: RunnerOptions;
  readonly #driver: IsolateDriver;
  readonly #log: DebugLog;
  /** The functions whose use has been recorded for this request. */
  readonly #used = new Set<string>();

  constructor(config: CodeModeConfig, options: RunnerOptions = {}) {
    if (!Array.isArray(config?.tools)) throw configError("Code mode needs tools: an array of tools.");
    if (config.redact != null && typeof config.redact !== "function")
      throw configError("redact must be a function that gives the value to show.");
    this.#config = config;
    this.#options = options;
    this.#driver = config.driver ?? createQuickJSIsolateDriver();
    this.#log = createDebugLog(config.debug);
    const { defaults } = this.#driver;
    const { timeout = defaults?.timeout, memoryLimit = defaults?.memoryLimit } = config;
    this.limits = resolveLimits({ ...config, timeout, memoryLimit });
    this.catalogue = catalogueOf(config.tools);
    this.functions = this.catalogue.functions;
    this.builtIns = nameFunctions(
      docsTools((context) => this.docsFor(this.callOf(context)), this.limits),
      "",
    );
    this.settings = { redactor: createCallRedactor(config), store: options.store };
  }

  get knowsRequest(): boolean {
    return this.#options.knowsRequest === true;
  }

  get presentation(): Presentation {
    return presentationOf(this.catalogue, this.#config, this.knowsRequest);
  }

  get sources(): readonly SourceStatus[] {
    return this.#config.sources ?? [];
  }

  /** Reads a tool's context, with this runner's caller, thread and log for whatever it leaves out. */
  callOf(context?: Partial<ToolContext>): Call {
    const { caller, threadId } = this.#options;
    return callOf(context, { caller, threadId, log: this.#log });
  }

  docsFor(call?: Call): Docs {
    return new Docs(this.catalogue, this.#shapesFor(call), this.#log);
  }

  /** What to use in place of a name that is not defined. */
  readonly explain = (name: string): string | undefined => {
    const outage = outageOf(this, name);
    return outage
      ? `It cannot be called now, because ${outage}.`
      : explainName(name, [...this.functions.keys()]);
  };

  /**
   * Runs a script and gives its journal. Never rejects. If the script pauses, the gate makes the same call again later,
   * and the paused script then goes on in place of `script`.
   */
  async run(script: Script, call: Call = this.callOf()): Promise<Journal> {
    const { run } = call.site;
    let journal: ScriptJournal;
    try {
      checkSource(script.source, this.limits);
      journal = (await this.pausedScript(call)) ?? newJournal(script, call, this.#options.timeZone);
    } catch (thrown) {
      return { ...createJournal(run), status: "failed", outcome: { error: describeError(thrown) } };
    }
    journal.status = "running";

    const execution = new Execution({
      journal,
      call,
      store: this.#storeOf(call),
      limits: this.limits,
      redact: this.#config.redact,
    });
    try {
      const functions = await this.#functionsFor(journal.script.source, call);
      const attributes = {
        "skillwright.execution.id": journal.id,
        "skillwright.skill.name": journal.skill?.name,
      };
      const result = await inSpan("run_script", attributes, async (span) => {
        const job = execution.job(functions, this.explain);
        const ended = await this.#runJob(job, functions, () => execution.forbidPausing());
        if (ended.status === "done" && ended.answer.error) markFailed(span, ended.answer.error);
        return ended;
      });
      await execution.finish(result);
      // Not awaited: learning must not slow or fail the run.
      this.#learnFrom(journal, call).catch((error) =>
        this.#log("errors", `Nothing was learned from execution ${journal.id}.`, { error }),
      );
      return journal;
    } catch (thrown) {
      return execution.fail(describeError(thrown));
    }
  }

  /** The script that this call started and left paused, if any. */
  async pausedScript(call: Call): Promise<ScriptJournal | undefined> {
    const id = call.record.executionId;
    if (id === undefined) return undefined;
    const journal = await this.#storeOf(call)?.readJournal(id, call.site.run.caller);
    if (journal?.script && journal.status === "paused") return journal as ScriptJournal;
    const message =
      "The paused script is no longer stored, so it cannot go on. Some of its calls may have run.";
    throw new SkillwrightError("ResumeError", message, { kind: "unavailable" });
  }

  /** Runs a script whose calls are answered from a recording. See `runDry`. */
  async dryRun(script: Script, recording: Recording): Promise<Answer> {
    return (await this.rehearse(script, recording)).answer;
  }

  /** `dryRun`, with what the script did, and with the settings of an experiment. */
  rehearse(
    script: Script,
    recording: Recording,
    settings?: Partial<Pick<ScriptJob, "limits" | "experiment">>,
  ): Promise<DryRun> {
    const functions = [...wordsIn(script.source)].filter(
      (name) => this.functions.has(name) || this.builtIns.has(name) || name.startsWith("skill_"),
    );
    const { limits, explain } = this;
    return runDry(script, recording, {
      limits,
      explain,
      functions,
      ...settings,
      run: (job) => this.#runJob(job, this.functions),
    });
  }

  /** Reads a script without running it. */
  readonly inspect = (source: string): Promise<ScriptFacts> => inspectOn(this.#driver, source, this.limits);

  #runJob(job: ScriptJob, tools: ReadonlyMap<string, Tool>, onCannotPause?: () => void): Promise<CallResult> {
    return runOn(this.#driver, job, {
      bind: (name, execute) => toBinding(name, tools.get(name) ?? { name, description: "" }, execute),
      onCannotPause,
    });
  }

  /** Only what a script mentions is looked up and sent, so that its cost does not grow with the catalogue. */
  async #functionsFor(source: string, call: Call): Promise<Map<string, Tool>> {
    const { functions, builtIns } = this;
    const words = wordsIn(source);
    const asked = this.#config.getSkillBindings?.();
    const bindings = Object.entries(asked ? await withinDeadline(asked, this.limits, call.signal) : {});
    const extras = new Map(bindings.map(([name, binding]) => [name, bindingToTool(binding)]));
    const found = new Map(reachesGlobalsIndirectly(words) ? [...extras, ...builtIns, ...functions] : []);
    let lookups = 0;
    for (const name of words) {
      let tool = functions.get(name) ?? builtIns.get(name) ?? extras.get(name);
      if (!tool && name.startsWith("skill_") && lookups++ < MAX_LOOKUPS)
        tool = await this.#options.findFunction?.(name, call);
      if (tool) found.set(name, tool);
    }
    return found;
  }

  #storeOf({ site }: Call): JournalStore | undefined {
    return this.#options.store ?? site.run.store;
  }

  #shapesFor(call: Call | undefined): ShapeStore {
    const { tenant } = call?.namedCaller ?? this.#options.caller ?? LOCAL_CALLER;
    return this.#options.usageOf?.(call) ?? shapesInMemory(this.functions, tenant);
  }

  /** Keeps the shapes of a script's results and, where functions are chosen for each request, which ones it used. */
  async #learnFrom(journal: Journal, call: Call): Promise<void> {
    if (journal.status === "paused") return;
    const { usageOf, request = "" } = this.#options;
    const shapes = shapesIn(journal.calls, this.functions);
    const answered = journal.calls.filter(({ name, answer }) => this.functions.has(name) && !answer?.error);
    const functions = [...new Set(answered.map(({ name }) => name))].slice(0, MAX_USED_FUNCTIONS);
    const isNewUse =
      journal.status === "succeeded" &&
      this.knowsRequest &&
      this.presentation.isIndexed &&
      functions.some((name) => !this.#used.has(name));
    if (isNewUse) for (const name of functions) this.#used.add(name);
    await Promise.all([
      shapes.size > 0 && this.#shapesFor(call).addShapes(shapes, journal),
      isNewUse && usageOf?.(call).addUse({ terms: termsOf(request), functions }, journal),
    ]);
  }
}

function newJournal(
  { source, input, skill }: Script,
  { site, isGated }: Call,
  defaultZone: string | undefined,
): ScriptJournal {
  // A skill runs in the zone of the script that calls it, which an earlier request may have begun.
  const timeZone = site.recorder.journal.script?.timeZone ?? site.run.timeZone ?? defaultZone;
  const { calls: _calls, ...script } = newRecording(source, encodeJson(input, "input"), timeZone);
  return {
    ...createJournal(site.run),
    parentId: isGated ? site.recorder.journal.id : undefined,
    skill,
    script,
  };
}
