import { createDebugLog } from "../core/debug.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { encodeJson } from "../core/json.ts";
import { type Limits, resolveLimits } from "../core/limits.ts";
import { inSpan, markFailed } from "../core/telemetry.ts";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import type { Answer, Journal, JournalStore, Recording } from "../domain/journal.ts";
import type { CallRedactor, Tool, ToolContext } from "../domain/tool.ts";
import { type Origin, originOf, type RunContext } from "../gate/context.ts";
import { createJournal } from "../gate/recorder.ts";
import { createQuickJSIsolateDriver } from "../sandbox/driver.ts";
import {
  checkSource,
  newRecording,
  reachesGlobalsIndirectly,
  withinDeadline,
  wordsIn,
} from "../sandbox/job.ts";
import type { ScriptFacts } from "../sandbox/types.ts";
import { bindingToTool, runOf } from "./bindings.ts";
import { type Catalogue, catalogueOf } from "./catalogue/catalogue.ts";
import { Docs } from "./catalogue/docs.ts";
import { docsTools } from "./catalogue/docs-tools.ts";
import { observe } from "./catalogue/observed.ts";
import type { CodeModeConfig } from "./config.ts";
import { inspectOn, runOn } from "./dispatch.ts";
import { dryRunOf } from "./dry-run.ts";
import { Execution, type ExecutionSetup } from "./execution.ts";
import { explainName } from "./explain.ts";
import { nameFunctions } from "./function-names.ts";
import { outageOf } from "./outages.ts";
import { createCallRedactor } from "./redact.ts";

export interface RunnerOptions {
  /** Where journals go. Defaults to the store of the run that a script is called in. */
  store?: JournalStore;
  /** For scripts that are called with no context. */
  caller?: Caller;
  threadId?: string;
  /** Functions that scripts call by the tool's bare name. `search_docs` and `get_function_docs` always are. */
  builtIns?: readonly Tool[];
  /** Asked for each `skill_*` name that a script mentions. */
  findFunction?(name: string, context?: Partial<ToolContext>): Promise<Tool | undefined>;
}

export interface Script {
  source: string;
  input?: unknown;
  skill?: Journal["skill"];
}

export interface ScriptRunner {
  readonly limits: Limits;
  /** The configured tools, by the names that scripts call them. */
  readonly functions: ReadonlyMap<string, Tool>;
  readonly builtIns: ReadonlyMap<string, Tool>;
  readonly catalogue: Catalogue;
  readonly docsTools: readonly Tool[];
  readonly callRedactor: CallRedactor | undefined;
  docsFor(context?: Partial<ToolContext>): Docs;
  /** What to use in place of a name that is not defined. */
  explain(name: string): string | undefined;
  /**
   * Never rejects. Under a call that came through the gate, the script shares that call's run and budget, and may
   * end as `paused`. The gate then calls the tool again on resume, and the paused script goes on in place of `script`.
   */
  run(script: Script, context?: Partial<ToolContext>): Promise<Journal>;
  /** The paused script that `run` would go on with. */
  resumed(context?: Partial<ToolContext>): Promise<Journal | undefined>;
  inspect(source: string): Promise<ScriptFacts>;
  /** Runs a script against recorded calls. No tool runs, and nothing is stored. */
  dryRun(script: Script, recording: Recording): Promise<Answer>;
}

/** Each name may cost a look-up in storage. */
const MAX_LOOKUPS = 200;

export function createScriptRunner(config: CodeModeConfig, options: RunnerOptions = {}): ScriptRunner {
  if (!Array.isArray(config?.tools))
    throw new SkillwrightError("ConfigError", "Code mode needs tools: an array of tools.");
  if (config.redact != null && typeof config.redact !== "function")
    throw new SkillwrightError("ConfigError", "redact must be a function that gives the value to show.");
  const driver = config.driver ?? createQuickJSIsolateDriver();
  const { timeout = driver.defaults?.timeout, memoryLimit = driver.defaults?.memoryLimit } = config;
  const limits = resolveLimits({ ...config, timeout, memoryLimit });
  const catalogue = catalogueOf(config.tools);
  const { functions } = catalogue;
  const defaults = { caller: options.caller, threadId: options.threadId, log: createDebugLog(config.debug) };
  const docs = docsTools(docsFor, limits);
  const builtIns = nameFunctions([...docs, ...(options.builtIns ?? [])], "");

  /** A run that names no caller has the local one, which does not overrule the runner's. */
  function tenantOf({ caller = LOCAL_CALLER }: Partial<ToolContext> = {}): string {
    return (caller === LOCAL_CALLER ? (options.caller ?? caller) : caller).tenant;
  }

  function docsFor(context?: Partial<ToolContext>): Docs {
    return new Docs(catalogue, tenantOf(context), defaults.log);
  }

  function explain(name: string): string | undefined {
    const outage = outageOf(config.sources, name);
    return outage ? `It cannot be called now, because ${outage}.` : explainName(name, [...functions.keys()]);
  }

  /** Only what a script mentions is looked up and sent, so that its cost does not grow with the catalogue. */
  async function functionsFor(source: string, context?: Partial<ToolContext>): Promise<Map<string, Tool>> {
    const words = wordsIn(source);
    const asked = config.getSkillBindings?.();
    const bindings = Object.entries(asked ? await withinDeadline(asked, limits, context?.signal) : {});
    const extras = new Map(bindings.map(([name, binding]) => [name, bindingToTool(binding)]));
    const found = new Map(reachesGlobalsIndirectly(words) ? [...extras, ...builtIns, ...functions] : []);
    let lookups = 0;
    for (const name of words) {
      let tool = functions.get(name) ?? builtIns.get(name) ?? extras.get(name);
      if (!tool && name.startsWith("skill_") && lookups++ < MAX_LOOKUPS)
        tool = await options.findFunction?.(name, context);
      if (tool) found.set(name, tool);
    }
    return found;
  }

  async function resumed(context?: Partial<ToolContext>): Promise<Journal | undefined> {
    const origin = scriptOrigin(context);
    const id = origin?.call.executionId;
    if (!origin || id === undefined) return undefined;
    const { store, caller } = origin.scope.run;
    const journal = await (options.store ?? store)?.readJournal(id, caller);
    if (journal?.script && journal.status === "paused") return journal;
    const message =
      "The paused script is no longer stored, so it cannot go on. Some of its calls may have run.";
    throw new SkillwrightError("ResumeError", message, { kind: "unavailable" });
  }

  async function run(script: Script, context?: Partial<ToolContext>): Promise<Journal> {
    const origin = scriptOrigin(context);
    const run = runOf(context, defaults);
    let journal: ExecutionSetup["journal"];
    try {
      checkSource(script.source, limits);
      journal = ((await resumed(context)) as typeof journal | undefined) ?? newJournal(script, run, origin);
    } catch (thrown) {
      return { ...createJournal(run), status: "failed", outcome: { error: describeError(thrown) } };
    }
    journal.status = "running";

    const store = options.store ?? run.store;
    const onResult: ExecutionSetup["onResult"] = (tool, { name, args }, result) =>
      void (functions.has(name) && observe(tool, tenantOf(context), args, result));
    const { redact } = config;
    const execution = new Execution({ journal, run, store, origin, context, limits, redact, onResult });
    try {
      const available = await functionsFor(journal.script.source, context);
      const attributes = {
        "skillwright.execution.id": journal.id,
        "skillwright.skill.name": journal.skill?.name,
      };
      const end = await inSpan("run_script", attributes, async (span) => {
        const end = await runOn(driver, execution.job(available, explain), available, () =>
          execution.forbidPausing(),
        );
        if (end !== "paused" && end.error) markFailed(span, end.error);
        return end;
      });
      return await execution.finish(end);
    } catch (thrown) {
      return execution.finish({ error: describeError(thrown) });
    }
  }

  async function dryRun({ source, input }: Script, recording: Recording): Promise<Answer> {
    try {
      const { omission, ...job } = dryRunOf({ source, input: encodeJson(input, "input") }, recording);
      const mentioned = [...wordsIn(source)].filter(
        (name) => functions.has(name) || builtIns.has(name) || name.startsWith("skill_"),
      );
      const names = [...new Set([...job.functions, ...mentioned])];
      const answer = (await runOn(
        driver,
        { ...job, functions: names, limits, explain },
        functions,
      )) as Answer;
      return answer.error ? answer : (omission() ?? answer);
    } catch (thrown) {
      return { error: describeError(thrown) };
    }
  }

  return {
    limits,
    functions,
    builtIns,
    catalogue,
    docsTools: docs,
    callRedactor: createCallRedactor(config),
    docsFor,
    explain,
    run,
    resumed,
    dryRun,
    inspect: (source) => inspectOn(driver, source, limits),
  };
}

/** Only a tool that says it runs a script is watched by the gate for a pause, and shares its budget. */
function scriptOrigin(context: Partial<ToolContext> | undefined): Origin | undefined {
  const origin = originOf(context);
  return origin?.tool.runsScript ? origin : undefined;
}

function newJournal(
  { source, input, skill }: Script,
  run: RunContext,
  origin?: Origin,
): ExecutionSetup["journal"] {
  const { calls: _calls, ...script } = newRecording(source, encodeJson(input, "input"));
  return { ...createJournal(run), parentId: origin?.scope.recorder.journal.id, skill, script };
}
