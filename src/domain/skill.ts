import type { JsonText } from "../core/json.ts";
import type { Journal, Recording } from "./journal.ts";
import type { JSONSchema } from "./schema.ts";
import type { SkillStats, TrustLevel } from "./trust.ts";

/** What a skill's author writes. Its `hash` covers these fields and no others. */
export interface SkillContent {
  name: string;
  description: string;
  /** The body of an async function that reads `input`. */
  code: string;
  inputSchema: JSONSchema;
  outputSchema: JSONSchema;
  usageHints: string[];
  /** The names of the skills that it calls. */
  dependsOn: string[];
}

/** The schemas that the functions a skill calls had when it worked, by the names it calls them. */
export type ToolSchemas = Record<string, { input: JSONSchema; output?: JSONSchema }>;

/** `"faltering"`: three of the last five executions failed. `"failing"`: all five did, and it is no longer offered. */
export type SkillHealth = "ok" | "faltering" | "failing";

/**
 * What is checked before a skill counts as verified:
 * - `replay`: the code repeats a recorded execution.
 * - `calls`: that execution called a tool, and no tool failed in all of its calls.
 * - `result`: it gave something, with no `NaN`, that came from what the tools returned.
 * - `inputs`: changing a field of the input changes the calls or the result.
 * - `fields`: the result does not rest on a field that the tools' results lack.
 * - `paging`: a result that says there is another page is not taken for the whole list.
 * - `values`: no id, address, name or date was left in the code or the text.
 * - `skills`: the skills that it calls serve the whole tenant.
 */
export type CheckName = "replay" | "calls" | "result" | "inputs" | "fields" | "paging" | "values" | "skills";

export interface PassedCheck {
  check: CheckName;
  /** The input, field, function or value that was checked, where a check is made for each. */
  about?: string;
}

/** A check that failed, or could not be made. */
export interface Doubt extends PassedCheck {
  /** One line that says what to change. */
  advice: string;
}

/** What the checks found. A version is verified if there are no doubts. */
export interface Findings {
  checks: PassedCheck[];
  doubts: Doubt[];
  /** Nobody asked for it to be saved. If it has side effects, it stays its author's whatever the checks find. */
  autoSaved?: true;
}

/** Records in a tool's results whose fields a skill reads, as they were when it worked. It holds no values. */
export interface RecordShape {
  /** The function whose result has them. */
  tool: string;
  /** The keys that lead to them. `"*"` stands for every item of a list or a map. */
  path: string[];
  /** The JSON types of the fields that the code names and that every record had. */
  fields: Record<string, string>;
  /** How many of them there were. */
  count: number;
  /** Fingerprints of all their keys. */
  keys: string[];
  /** Fingerprints of their values for `status`, `type` and the like, which tell one kind of record from another. */
  kinds: string[];
  /** Fingerprints of the arguments of the first calls that gave them. */
  calls: string[];
}

/** One version of a skill as one caller sees it, with its tenant's statistics. */
export interface Skill extends SkillContent, Partial<Findings> {
  /** The same in every version. */
  id: string;
  version: number;
  hash: string;
  /** It passed the `checks`, with no `doubts`. Those two are absent if it was saved by a program or by release 1. */
  verified: boolean;
  /** Who may run it. Other members of the tenant cannot find or read a version that is its author's. */
  audience?: "tenant" | "author";
  /** It comes from the reviewed set, and changes only there. */
  reviewed: boolean;
  trustLevel: TrustLevel;
  /** A lower confidence bound on the success rate. */
  trustScore: number;
  stats: SkillStats;
  /** A caller's own failures count here, and in `trustLevel`, before they count for anyone else. */
  health: SkillHealth;
  /** The skills in `dependsOn` that are gone, unhealthy, flagged, or have changed since it last worked. */
  flagged: string[];
  /** Why it is stale, if an execution showed that it no longer fits a tool's results. */
  drift?: string;
  /** Set if this caller has said that it gave a wrong answer. It is their note, which may be empty. */
  reportedWrong?: string;
  /** An earlier skill that gave the same result for its example. */
  copyOf?: string;
  /** When it was last saved, promoted or run, to within a day. */
  usedAt?: string;
  /** @internal Fingerprints of the first inputs that it worked for. */
  triedInputs?: string[];
  /** @internal The hashes that the skills in `dependsOn` had when it last worked. */
  calleeHashes?: Record<string, string>;
  /** @internal What later results are compared with, to notice drift. */
  reads?: RecordShape[];
  toolSchemas?: ToolSchemas;
  /** The subject who saved this version. */
  savedBy?: string;
  /** The execution that it was learned from or verified against. */
  executionId?: string;
  /** When the first version was saved. */
  createdAt: string;
  /** When this version was saved. */
  updatedAt: string;
}

export type SkillIndexEntry = Omit<Skill, "code" | "toolSchemas" | "flagged" | "reads">;

export interface SkillVersion extends Omit<Skill, "flagged"> {
  /** For the caller who asks. A candidate serves nobody, or only its author, until an admin promotes it. */
  state: "active" | "candidate" | "inactive";
}

/** Given `id`, `trustLevel` or `stats`, the new version starts from them. */
export type SkillDraft = Pick<SkillContent, "name" | "description" | "code"> &
  Partial<SkillContent & Pick<Skill, "id" | "trustLevel" | "stats" | "toolSchemas">>;

/** A recorded execution, and the result that the skill has to give for it. */
export interface SkillExample {
  /** Stored data has this field name, so it cannot change. */
  tape: Recording;
  result: JsonText;
  /** Whose execution it was. Absent from those that release 1 stored. */
  subject?: string;
}

/** What later executions add to what is known of a version. */
export interface Amendment extends Pick<Skill, "drift" | "triedInputs" | "calleeHashes" | "reads"> {
  findings?: Findings;
  examples?: SkillExample[];
  /** Makes it the tenant's version, if the one with this number, or `null` for none, is still the tenant's. */
  replaces?: number | null;
}

/** Where a version that a model wrote came from, and how it was checked. */
export interface Provenance
  extends Pick<Amendment, "findings">,
    Pick<Skill, "reads" | "triedInputs" | "copyOf"> {
  verified: boolean;
  examples: SkillExample[];
  /** The form of the code by which a duplicate is known. */
  canonical: string;
  executionId?: string;
  /** The execution, for a save that outlives its run. Nothing is stored if it has been erased, or deleted with its thread. */
  unlessRemoved?: Journal;
  /** The request that led to it. */
  request?: string;
  /** Deleting this thread removes the request from the search index. */
  threadId?: string;
  /**
   * The version that it may take over from, or `null` for none. If this is left out, or another
   * version is serving by the time of the write, the draft becomes a candidate.
   */
  replaces?: number | null;
  /** Without `replaces`, it serves its author in place of the tenant's version. */
  servesAuthor?: boolean;
}

/** A person's word on an execution. */
export interface Feedback {
  correct: boolean;
  /** What was wrong. The model is shown it in that person's later requests, and admins can read it. */
  note?: string;
}

export interface SkillFeedback extends Feedback, Pick<Skill, "name" | "version"> {
  subject: string;
  executionId: string;
  at: string;
}

export interface OutcomeDetails {
  /** The request that it served. After a success, search finds the skill by these words too. */
  request?: string;
  /** Deleting this thread removes the request from the search index. */
  threadId?: string;
  /** The version that ran, if it may not be the one now serving. */
  skill?: Pick<Skill, "version" | "reviewed">;
  executionId?: string;
  duration?: number;
  /** The name of the error. */
  error?: string;
  /** Kept for a version that was saved without them. */
  toolSchemas?: ToolSchemas;
  /** @internal A failure may come from the caller's own input, so it demotes the skill for them before anyone else. */
  isCallers?: boolean;
}

/** A skill's execution that was counted, with the version's trust just after it. */
export interface SkillOutcome extends Pick<Skill, "version" | "trustLevel" | "trustScore"> {
  success: boolean;
  at: string;
  subject: string;
  executionId?: string;
  duration?: number;
  error?: string;
}

export interface SkillPage {
  skills: SkillIndexEntry[];
  /** Absent on the last page. */
  cursor?: string;
}

export const SKILL_NAME = /^[a-z][a-z0-9_]{0,55}$/;

/** Windows cannot make a folder with one of these names, so such a skill could not be checked out there. */
const DEVICE_NAME = /^(con|prn|aux|nul|com\d|lpt\d)$/;

const BUILT_IN_TOOLS: ReadonlySet<string> = new Set([
  "execute_typescript",
  "search_skills",
  "get_skill",
  "register_skill",
  "search_docs",
  "get_function_docs",
  "show_all_tools",
]);

export function isBuiltInTool(name: string): boolean {
  return BUILT_IN_TOOLS.has(name);
}

/** Says why a skill cannot have this name. */
export function problemWithName(name: string): string | undefined {
  if (!SKILL_NAME.test(name)) {
    return "A skill's name is a lower-case letter, then up to 55 lower-case letters, digits or underscores.";
  }
  if (DEVICE_NAME.test(name) || BUILT_IN_TOOLS.has(name))
    return `"${name}" is reserved. Choose another name.`;
  return undefined;
}

/** What a skills folder's index says of a skill. */
export type SkillSummary = Pick<SkillContent, "name" | "description" | "usageHints">;
