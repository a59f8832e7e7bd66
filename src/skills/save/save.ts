import { isDeepStrictEqual } from "node:util";
import type { SaveAs } from "../../code-mode/execute-tool.ts";
import { describeError } from "../../core/errors.ts";
import { decodeJson } from "../../core/json.ts";
import type { Journal } from "../../domain/journal.ts";
import type { Skill, SkillContent, SkillDraft, SkillExample } from "../../domain/skill.ts";
import type { Call } from "../../gate/context.ts";
import { findValidationError } from "../../schema/check.ts";
import { checkDependencies } from "../dependencies.ts";
import { functionNameOf, skillsAmong } from "../function-names.ts";
import type { Library } from "../library.ts";
import { decideTakeover, needsRepair, type PresentVersion } from "../status.ts";
import { inferInputSchema, inferOutputSchema, isInferred } from "./infer.ts";
import {
  findUnreadInput,
  MAX_SCHEMA_CHARS,
  refusal,
  validateCalls,
  validateCode,
  validateExample,
  validateSchema,
  validateText,
} from "./validate.ts";
import {
  type Evidence,
  examplesToKeep,
  inputOf,
  passesExamples,
  verifyAgainst,
  verifyAgainstRecent,
} from "./verify.ts";

/**
 * How a skill is saved.
 *
 * A model saves a script with `saveAs` on the call that runs it, or later with `register_skill`. Both come to `saveSkill`:
 *
 * 1. Validate (`validate.ts`). The name, text, schemas and code are checked without running anything. Schemas that were
 *    not given are inferred from the example (`infer.ts`).
 * 2. Verify (`verify.ts`). The code is replayed against the journal of an execution that succeeded, so no tool runs. If it
 *    makes the same calls and gives the same result, it is verified, and that execution is kept as its example.
 * 3. Decide (`decideTakeover` in `status.ts`). If the name is taken, the new version must be verified. It serves if it
 *    passes the present version's examples, or that version is broken or has proved nothing.
 *    Otherwise it waits as a candidate for an admin.
 * 4. Store. The write names the version that step 3 looked at. If another serves by then, the new one becomes a candidate.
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

interface Checked extends Evidence {
  draft: SkillDraft & SkillContent;
  canonical: string;
}

/** Checks, verifies and stores a model's skill. Never rejects. */
export async function saveSkill(saving: SaveContext, request: SaveRequest): Promise<LearnResult> {
  try {
    return await store(saving, await check(saving, request));
  } catch (thrown) {
    const error = describeError(thrown).message;
    saving.library.log("skills", "phase=refused", { name: request.name, error });
    return { success: false, error };
  }
}

/** For `saveAs`. An empty result more often means a wrong filter than a script worth keeping. */
export async function saveExecution(
  saving: SaveContext,
  saveAs: SaveAs,
  journal: Journal,
  call: Call,
): Promise<LearnResult> {
  const result = journal.outcome?.error ? "" : (journal.outcome?.value ?? "");
  if (!["", "null", '""', "[]", "{}"].includes(result))
    return saveSkill({ ...saving, library: saving.library.forCall(call) }, { ...saveAs, execution: journal });
  return { success: false, error: "Not saved, because the result is empty." };
}

/**
 * Steps 1 and 2. A check on what a model may save belongs here: throw `refusal(why)`, and the model is told. A check on
 * every skill, imported and reviewed ones too, belongs in `parseDraft` (`domain/draft.ts`).
 */
async function check({ library, hasTools }: SaveContext, request: SaveRequest): Promise<Checked> {
  const { name, description, usageHints = [] } = request;
  validateText(name, description, usageHints);
  const journal = await findExecution(library, request.execution);
  const code = request.code || journal?.script?.source;
  if (!code) throw refusal("Give the skill's code, or the executionId of a script that worked.");

  const example = validateExample(request.exampleInput ?? (journal && inputOf(journal)));
  const declaredInput = await validateSchema("inputSchema", request.inputSchema);
  const declaredOutput = await validateSchema("outputSchema", request.outputSchema);
  const shape = await validateCode(library, code);
  const unread = findUnreadInput(shape, declaredInput, example);
  if (unread) throw refusal(unread);
  const toolSchemas = hasTools ? await validateCalls(library, name, shape) : undefined;
  const knownText = code + JSON.stringify(toolSchemas);
  const inputSchema = declaredInput ?? inferInputSchema(example ?? {}, shape, knownText);
  if (JSON.stringify(inputSchema).length > MAX_SCHEMA_CHARS) throw refusal("The input has too many fields.");
  const inputProblem = example && (await findValidationError(inputSchema, JSON.stringify(example)));
  if (inputProblem) throw refusal(`The example does not fit inputSchema: ${inputProblem}`);
  await refuseDuplicate(library, name, { code, canonical: shape.canonical });

  const script = { source: code, input: example };
  let evidence: Evidence = {};
  if (hasTools && journal) evidence = await verifyAgainst(library, script, journal);
  else if (hasTools && example)
    evidence = await verifyAgainstRecent(library, script, shape.functions.length > 0);
  const { result } = evidence;
  const outputProblem =
    declaredOutput && result !== undefined && (await findValidationError(declaredOutput, result));
  if (outputProblem) throw refusal(`The example's result does not fit outputSchema: ${outputProblem}`);

  const outputSchema = declaredOutput ?? (result ? inferOutputSchema(decodeJson(result), knownText) : {});
  const dependsOn = skillsAmong(shape.functions, name);
  const draft = { name, description, usageHints, code, inputSchema, outputSchema, dependsOn, toolSchemas };
  return { ...evidence, draft, canonical: shape.canonical };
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

async function refuseDuplicate(
  library: Library,
  name: string,
  body: { code: string; canonical: string },
): Promise<void> {
  const holders = await library.storage.findDuplicates({ code: body.code, forms: [body.canonical] });
  const [original] = holders;
  if (original === undefined || holders.includes(name)) return;
  throw refusal(
    `The skill ${original} already has this code. Call ${functionNameOf(original)}, or save under that name.`,
  );
}

/** Steps 3 and 4. */
async function store(saving: SaveContext, checked: Checked): Promise<LearnResult> {
  const { library } = saving;
  const { storage } = library;
  const { draft, canonical, match } = checked;
  const { name } = draft;
  const current = await storage.get(name);
  const present = current && (await compare(saving, checked, current));
  const takeover = decideTakeover(match !== undefined, present);
  if (takeover === "reviewed")
    throw refusal(`${name} is a reviewed skill, which only a person can change. Choose another name.`);
  if (takeover === "unverified")
    throw refusal(
      `${name} exists, and a new version must be verified. Run the code, then give that run's executionId.`,
    );
  if (takeover === "unchanged" && current) {
    await saving.onLearned?.(current);
    const { version, verified } = current;
    return { success: true, name, version, verified, note: "This code was saved already." };
  }

  const inherited = present?.passesExamples ? present.examples : [];
  const saved = await storage.propose(draft, {
    verified: match !== undefined,
    examples: examplesToKeep([...(match ? [match.example] : []), ...inherited]),
    canonical,
    executionId: match?.executionId,
    request: library.setup.request,
    threadId: library.threadId,
    replaces: takeover === "serves" ? (current?.version ?? null) : undefined,
  });
  const { id, description, version, verified, state } = saved;
  library.log("skills", `skill=${name} version=${version} phase=saved state=${state} verified=${verified}`);
  if (state === "candidate") {
    const note =
      "It is not known to do what the present version does, so that one serves until a person promotes this.";
    return { success: true, name, version, verified, candidate: true, note };
  }
  library.emit?.("skill:registered", { id, name, description, version, verified });
  await saving.onLearned?.({ ...saved, flagged: [] });
  return { success: true, name, version, verified };
}

/** Gathers what `decideTakeover` needs to know. Examples are replayed only when the decision may turn on them. */
async function compare(
  { library, hasTools }: SaveContext,
  { draft, canonical, match }: Checked,
  skill: Skill,
): Promise<PresentVersion & { examples: SkillExample[] }> {
  const isBroken = needsRepair(skill, hasTools ? await checkDependencies(library, skill) : {});
  const facts = await library.runner.inspect(skill.code);
  const isSame =
    !facts.error &&
    facts.canonical === canonical &&
    isDeepStrictEqual(draft.inputSchema, skill.inputSchema) &&
    (isInferred(draft.outputSchema) || isDeepStrictEqual(draft.outputSchema, skill.outputSchema));
  const matters = match && !skill.reviewed && !isBroken && !isSame;
  const examples = matters ? await library.storage.examples(skill.name, skill.version) : [];
  const passes = examples.length > 0 ? await passesExamples(library, draft, examples) : undefined;
  return { skill, isBroken, isSame, examples, passesExamples: passes };
}
