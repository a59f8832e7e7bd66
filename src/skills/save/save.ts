import type { SaveAs } from "../../code-mode/execute-tool.ts";
import { describeError } from "../../core/errors.ts";
import { decodeJson, valueAtPath } from "../../core/json.ts";
import { fingerprintOfInput, mergeFindings } from "../../domain/evidence.ts";
import type { Journal } from "../../domain/journal.ts";
import { MAX_NOTE_CHARS } from "../../domain/reports.ts";
import type { Doubt, Findings, Provenance, Skill, SkillContent, SkillDraft } from "../../domain/skill.ts";
import type { Call } from "../../gate/context.ts";
import type { ScriptShape } from "../../sandbox/types.ts";
import { findCallee } from "../dependencies.ts";
import { skillsAmong } from "../function-names.ts";
import type { Library } from "../library.ts";
import { describeDoubts, describeSaved } from "../prompts.ts";
import { shapesOf } from "../verify/drift.ts";
import { type Examination, type Examinee, examine } from "../verify/examine.ts";
import { isNothing } from "../verify/results.ts";
import { Trial } from "../verify/trial.ts";
import { indexOfWord } from "../verify/values.ts";
import { findOriginal } from "./copies.ts";
import { inferInputSchema, inferOutputSchema, type ParameterFinder, parametersAt } from "./infer.ts";
import {
  examplesToKeep,
  inputOf,
  type Repetition,
  repeatExecution,
  repeatRecentExecution,
} from "./repeat.ts";
import { type Contender, hasSkeleton, weigh } from "./takeover.ts";
import {
  findUnreadInput,
  MAX_SCHEMA_CHARS,
  refusal,
  validateCalls,
  validateCode,
  validateExample,
  validateFit,
  validateSchema,
  validateText,
} from "./validate.ts";

/**
 * How a skill is saved.
 *
 * A model saves a script with `saveAs` on the call that runs it, or later with `register_skill`, or `autoSave` keeps it
 * (`auto-save.ts`). All come to `saveSkill`:
 *
 * 1. Validate (`validate.ts`). The name, text, schemas and code are checked without running anything.
 * 2. Repeat (`repeat.ts`). The code is replayed against the journal of an execution that succeeded, so no tool runs. It has to
 *    make the same calls and give the same result, and that execution is kept as its example.
 * 3. Verify (`verify/examine.ts`). Experiments on that example leave doubts, or none. Schemas that were not given are inferred
 *    from the code and those experiments (`infer.ts`).
 * 4. Decide (`decideTakeover` in `status.ts`). A verified version serves the tenant, and a doubtful one its author. If the name
 *    is taken, it may have to wait as a candidate for an admin.
 * 5. Store. The write names the version that step 4 looked at. If another serves by then, the new one becomes a candidate.
 *
 * A refusal at any step is a result for the model to read, and not an error.
 */

/** What a model asks to have saved. */
export interface SaveRequest extends SaveAs {
  code?: string;
  /** The execution whose script it is, or that `code` has to repeat. */
  execution?: Journal | string;
  inputSchema?: unknown;
  outputSchema?: unknown;
  exampleInput?: unknown;
  autoSaved?: true;
}

export type LearnResult =
  | { success: true; name: string; version: number; verified: boolean; candidate?: true; note?: string }
  | { success: false; error: string };

export interface SaveContext {
  library: Library;
  /** Without the tools, calls cannot be checked and nothing is verified. */
  hasTools: boolean;
  /** Hears of a skill that can now be called. */
  onLearned?(skill: Skill): void | Promise<void>;
}

interface Checked extends Contender, Repetition, Pick<Provenance, "reads" | "copyOf" | "unlessRemoved"> {
  draft: SkillDraft & SkillContent;
}

/** Checks, verifies and stores a model's skill. Never rejects. */
export async function saveSkill(saving: SaveContext, request: SaveRequest): Promise<LearnResult> {
  try {
    const current = await saving.library.storage.get(request.name);
    return await store(saving, await check(saving, request, current), current, request.fixes);
  } catch (thrown) {
    const error = describeError(thrown).message;
    saving.library.log("skills", "phase=refused", { name: request.name, error });
    return { success: false, error };
  }
}

/** For `saveAs`, which is asked for before the result is known. A script that called nothing and gave nothing is not kept. */
export async function saveExecution(
  saving: SaveContext,
  saveAs: SaveAs,
  journal: Journal,
  call: Call,
): Promise<LearnResult> {
  const result = journal.outcome?.error ? "" : (journal.outcome?.value ?? "");
  if (journal.calls.length > 0 || !["", "null", '""', "[]", "{}"].includes(result))
    return saveSkill({ ...saving, library: saving.library.forCall(call) }, { ...saveAs, execution: journal });
  return { success: false, error: "Not saved, because the result is empty." };
}

/**
 * Steps 1 to 3. To refuse what a model saves, throw `refusal(why)` here, and the model is told. A check on every skill,
 * imported and reviewed ones too, belongs in `parseDraft` (`domain/draft.ts`).
 */
async function check(
  { library, hasTools }: SaveContext,
  request: SaveRequest,
  current: Skill | null,
): Promise<Checked> {
  const { name, description, usageHints = [] } = request;
  validateText(name, description, usageHints);
  const journal = await findExecution(library, request.execution);
  const code = request.code || journal?.script?.source;
  if (!code) throw refusal("Give the skill's code, or the executionId of a script that worked.");

  const example = validateExample(request.exampleInput ?? (journal && inputOf(journal)));
  const declared = {
    inputSchema: await validateSchema("inputSchema", request.inputSchema),
    outputSchema: await validateSchema("outputSchema", request.outputSchema),
  };
  const shape = await validateCode(library, code);
  const unread = findUnreadInput(shape, declared.inputSchema, example);
  if (unread) throw refusal(unread);
  const toolSchemas = hasTools ? await validateCalls(library, name, shape) : undefined;
  await validateFit(
    "The example does not fit inputSchema",
    declared.inputSchema,
    example && JSON.stringify(example),
  );

  const script = { source: code, input: example };
  let repetition: Repetition = {};
  if (hasTools && journal) repetition = await repeatExecution(library, script, journal);
  else if (hasTools && example)
    repetition = await repeatRecentExecution(library, script, shape.functions.length > 0);
  const { result, match } = repetition;
  await validateFit("The example's result does not fit outputSchema", declared.outputSchema, result);

  const skill = { name, description, usageHints, code };
  const trial = match && new Trial(library.runner, shape, match.example.tape, match.answer);
  const examinee = {
    skill,
    shape,
    trial,
    input: example,
    schemaText: JSON.stringify(declared),
  };
  const { flows, ...found } = await examine(library, examinee);

  const knownText = code + JSON.stringify(toolSchemas);
  const inputSchema =
    declared.inputSchema ??
    inferInputSchema(example ?? {}, shape, knownText, await findParameters(library, shape, flows));
  if (JSON.stringify(inputSchema).length > MAX_SCHEMA_CHARS) throw refusal("The input has too many fields.");
  const outputSchema =
    declared.outputSchema ??
    (result ? inferOutputSchema(decodeJson(result), knownText, match?.example.tape.calls) : {});
  const draft = {
    ...skill,
    inputSchema,
    outputSchema,
    dependsOn: skillsAmong(shape.functions, name),
    toolSchemas,
  };
  return {
    ...{ ...repetition, ...(await withEarlierDoubts(library, found, current, examinee)), draft, declared },
    skeleton: shape.skeleton,
    autoSaved: request.autoSaved,
    unlessRemoved: request.autoSaved && journal,
    hasRun: match !== undefined,
    isRepair: Boolean(request.fixes?.trim()),
    reads: trial && !isNothing(trial) ? shapesOf(trial) : undefined,
    copyOf: await findOriginal(library, draft, shape, match?.example),
  };
}

/**
 * Saving again, in a thread or with an example that does not show the fault, lifts no doubt. A value stays in doubt while
 * the skill has it. The other doubts stay while the code is the same.
 */
async function withEarlierDoubts(
  library: Library,
  found: Findings,
  current: Skill | null,
  { skill, shape, input }: Examinee,
): Promise<Findings> {
  if (!current?.doubts?.length) return found;
  const text = [skill.name, skill.description, ...skill.usageHints, skill.code].join("\n");
  const isSameCode = await hasSkeleton(library, current, shape.skeleton);
  const stays = ({ check, about = "" }: Doubt): boolean => {
    if (check === "values") return indexOfWord(text, { text: about }) >= 0;
    return isSameCode && (check !== "inputs" || valueAtPath({ input }, about.split(".")) !== undefined);
  };
  return mergeFindings({ checks: [], doubts: current.doubts.filter(stays) }, found);
}

/** A field's way to a parameter is seen in the syntax tree, or in the replays. */
async function findParameters(
  library: Library,
  shape: ScriptShape,
  seen: Examination["flows"],
): Promise<ParameterFinder> {
  const callees = new Map(
    await Promise.all(shape.functions.map(async (name) => [name, await findCallee(library, name)] as const)),
  );
  return (field) => {
    const written = shape.inputs.find(({ name }) => name === field)?.flows ?? [];
    const flows = written.length > 0 ? written : (seen?.get(field)?.slice(0, 1) ?? []);
    return flows.flatMap(({ tool, path }) => parametersAt(callees.get(tool)?.inputSchema ?? {}, path));
  };
}

async function findExecution(
  library: Library,
  execution: SaveRequest["execution"],
): Promise<Journal | undefined> {
  if (typeof execution !== "string") return execution;
  const journal = await library.readExecution(execution);
  if (!journal?.script)
    throw refusal("There is no execution with that id. Run the script, and give its executionId.");
  if (journal.status !== "succeeded") throw refusal("That execution did not succeed, so it cannot be saved.");
  return journal;
}

/** Steps 4 and 5. */
async function store(
  saving: SaveContext,
  checked: Checked,
  current: Skill | null,
  fixes: string | undefined,
): Promise<LearnResult> {
  const { library, hasTools } = saving;
  const { storage } = library;
  const { draft, skeleton, match, checks, doubts, autoSaved, reads, copyOf, unlessRemoved } = checked;
  const { name } = draft;
  const weighed = await weigh(library, checked, current, hasTools);
  const { takeover } = weighed;
  if (takeover === "reviewed")
    throw refusal(`${name} is a reviewed skill, which only a person can change. Choose another name.`);
  if (takeover === "untried")
    throw refusal(
      `${name} exists, and a new version must be verified. Run the code, then give that run's executionId.`,
    );
  if (takeover === "unchanged" && current) {
    await saving.onLearned?.(current);
    const { version, verified } = current;
    const note = ["This code was saved already.", current.doubts?.length && describeDoubts(current.doubts)];
    return { success: true, name, version, verified, note: note.filter(Boolean).join(" ") };
  }

  if (current && match && checked.isRepair)
    await storage.addFeedback(current, match.executionId, {
      correct: false,
      note: fixes?.slice(0, MAX_NOTE_CHARS),
    });
  const saved = await storage.propose(draft, {
    ...{ reads, copyOf, unlessRemoved, findings: { checks, doubts, autoSaved } },
    verified: doubts.length === 0,
    examples: examplesToKeep([...(match ? [match.example] : []), ...weighed.inherited]),
    triedInputs: reads &&
      match && [fingerprintOfInput(decodeJson(match.example.tape.input), storage.caller.subject)],
    canonical: skeleton,
    executionId: match?.executionId,
    request: library.setup.request,
    threadId: library.threadId,
    replaces: takeover === "tenant" ? weighed.sharedVersion : undefined,
    servesAuthor: takeover === "author",
  });
  const { id, description, version, verified, state } = saved;
  library.log("skills", `skill=${name} version=${version} phase=saved state=${state} verified=${verified}`);
  const note = hasTools && describeSaved(saved, weighed.newEffects);
  const result = { success: true as const, name, version, verified, ...(note && { note }) };
  if (state === "candidate") return { ...result, candidate: true };
  library.emit?.("skill:registered", { id, name, description, version, verified });
  await saving.onLearned?.({ ...saved, flagged: [] });
  return result;
}
