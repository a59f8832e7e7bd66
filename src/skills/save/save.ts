import { isDeepStrictEqual } from "node:util";
import type { SaveAs } from "../../code-mode/execute-tool.ts";
import { describeError } from "../../core/errors.ts";
import { decodeJson } from "../../core/json.ts";
import type { Journal } from "../../domain/journal.ts";
import type { Skill, SkillContent, SkillDraft, SkillExample } from "../../domain/skill.ts";
import { findValidationError } from "../../schema/check.ts";
import { functionNameOf, skillsAmong } from "../function-names.ts";
import { type CallContext, emit, type Library } from "../library.ts";
import { checkDependencies } from "../status.ts";
import { inferInputSchema, inferOutputSchema, isInferred } from "./infer.ts";
import {
  findUnreadInput,
  MAX_SCHEMA_CHARS,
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
  refusal,
  verifyAgainst,
  verifyAgainstRecent,
} from "./verify.ts";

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
  onLearned?(skill: Skill, context: CallContext): void | Promise<void>;
}

interface Checked extends Evidence {
  draft: SkillDraft & SkillContent;
  canonical: string;
}

/** Checks, verifies and stores a model's skill. Never rejects. */
export async function learn(
  saving: SaveContext,
  request: SaveRequest,
  context: CallContext,
): Promise<LearnResult> {
  try {
    return await store(saving, await check(saving, request, context), context);
  } catch (thrown) {
    const error = describeError(thrown).message;
    saving.library.logFor(context)("skills", "phase=refused", { name: request.name, error });
    return { success: false, error };
  }
}

/** For `saveAs`. An empty result more often means a wrong filter than a script worth keeping. */
export async function saveExecution(
  saving: SaveContext,
  saveAs: SaveAs,
  journal: Journal,
  context: CallContext,
): Promise<LearnResult> {
  const result = journal.outcome?.error ? "" : (journal.outcome?.value ?? "");
  if (!["", "null", '""', "[]", "{}"].includes(result))
    return learn(saving, { ...saveAs, execution: journal }, context);
  return { success: false, error: "Not saved, because the result is empty." };
}

async function check(
  { library, hasTools }: SaveContext,
  request: SaveRequest,
  context: CallContext,
): Promise<Checked> {
  const { name, description, usageHints = [] } = request;
  validateText(name, description, usageHints);
  const journal = await findExecution(library, request.execution, context);
  const code = request.code || journal?.script?.source;
  if (!code) throw refusal("Give the skill's code, or the executionId of a script that worked.");

  const example = validateExample(request.exampleInput ?? (journal && inputOf(journal)));
  const declaredInput = await validateSchema("inputSchema", request.inputSchema);
  const declaredOutput = await validateSchema("outputSchema", request.outputSchema);
  const shape = await validateCode(library, code);
  const unread = findUnreadInput(shape, declaredInput, example);
  if (unread) throw refusal(unread);
  const toolSchemas = hasTools ? await validateCalls(library, name, shape, context) : undefined;
  const knownText = code + JSON.stringify(toolSchemas);
  const inputSchema = declaredInput ?? inferInputSchema(example ?? {}, shape, knownText);
  if (JSON.stringify(inputSchema).length > MAX_SCHEMA_CHARS) throw refusal("The input has too many fields.");
  const inputProblem = example && (await findValidationError(inputSchema, JSON.stringify(example)));
  if (inputProblem) throw refusal(`The example does not fit inputSchema: ${inputProblem}`);
  await refuseDuplicate(library, name, { code, canonical: shape.canonical }, context);

  const script = { source: code, input: example };
  let evidence: Evidence = {};
  if (hasTools && journal) evidence = await verifyAgainst(library, script, journal);
  else if (hasTools && example)
    evidence = await verifyAgainstRecent(library, script, shape.functions.length > 0, context);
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
  context: CallContext,
): Promise<Journal | undefined> {
  if (typeof execution !== "string") return execution;
  const journal = await library.readExecution(execution, context);
  if (!journal?.script)
    throw refusal("There is no execution with that id. Run the script, and give its executionId.");
  if (journal.status !== "succeeded") throw refusal("That execution did not succeed, so it cannot be saved.");
  return journal;
}

async function refuseDuplicate(
  library: Library,
  name: string,
  body: { code: string; canonical: string },
  context: CallContext,
): Promise<void> {
  const holders = await library.storageFor(context).findDuplicates(body);
  const [original] = holders;
  if (original === undefined || holders.includes(name)) return;
  throw refusal(
    `The skill ${original} already has this code. Call ${functionNameOf(original)}, or save under that name.`,
  );
}

async function store(saving: SaveContext, checked: Checked, context: CallContext): Promise<LearnResult> {
  const { library } = saving;
  const { draft, canonical, match } = checked;
  const { name } = draft;
  const storage = library.storageFor(context);
  const current = await storage.get(name);
  if (current?.reviewed)
    throw refusal(`${name} is a reviewed skill, which only a person can change. Choose another name.`);

  const needsRepair = current !== null && (await isBroken(saving, current, context));
  if (current && !needsRepair && (await addsNothing(library, checked, current))) {
    await saving.onLearned?.(current, context);
    return {
      success: true,
      name,
      version: current.version,
      verified: current.verified,
      note: "This code was saved already.",
    };
  }
  if (current && !match) {
    throw refusal(
      `${name} exists, and a new version must be verified. Run the code, then give that run's executionId.`,
    );
  }

  const inherited = current && !needsRepair ? await examplesPassed(library, draft, current, context) : [];
  const saved = await storage.propose(draft, {
    verified: match !== undefined,
    examples: examplesToKeep([...(match ? [match.example] : []), ...(inherited ?? [])]),
    canonical,
    executionId: match?.executionId,
    request: library.setup.request,
    threadId: library.threadOf(context),
    replaces: inherited && (current?.version ?? null),
  });
  const { id, description, version, verified, state } = saved;
  library.logFor(context)(
    "skills",
    `skill=${name} version=${version} phase=saved state=${state} verified=${verified}`,
  );
  if (state === "candidate") {
    const note =
      "It is not known to do what the present version does, so that one serves until a person promotes this.";
    return { success: true, name, version, verified, candidate: true, note };
  }
  emit(context, "skill:registered", { id, name, description, version, verified });
  await saving.onLearned?.({ ...saved, flagged: [] }, context);
  return { success: true, name, version, verified };
}

async function isBroken(
  { library, hasTools }: SaveContext,
  skill: Skill,
  context: CallContext,
): Promise<boolean> {
  return (
    skill.health !== "ok" ||
    (hasTools && (await checkDependencies(library, skill, context)).stale !== undefined)
  );
}

/** The same script saved again, in other words, must not cost the skill the trust that it has earned. */
async function addsNothing(
  { runner }: Library,
  { draft, canonical, match }: Checked,
  current: Skill,
): Promise<boolean> {
  const gainsProof = match !== undefined && !current.verified && current.trustLevel === "untrusted";
  const hasSameSchemas =
    isDeepStrictEqual(draft.inputSchema, current.inputSchema) &&
    (isInferred(draft.outputSchema) || isDeepStrictEqual(draft.outputSchema, current.outputSchema));
  if (gainsProof || !hasSameSchemas) return false;
  const facts = await runner.inspect(current.code);
  return !facts.error && facts.canonical === canonical;
}

/** The serving version's examples if the draft passes them all, and so may take over. */
async function examplesPassed(
  library: Library,
  draft: SkillContent,
  current: Skill,
  context: CallContext,
): Promise<SkillExample[] | undefined> {
  const examples = await library.storageFor(context).examples(current.name, current.version);
  // With no example to pass, only a version that has proved nothing gives way.
  const mayTakeOver =
    examples.length > 0
      ? await passesExamples(library, draft, examples)
      : !current.verified && current.trustLevel === "untrusted";
  return mayTakeOver ? examples : undefined;
}
