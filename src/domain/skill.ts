import type { JsonText } from "../core/json.ts";
import type { Recording } from "./journal.ts";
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

/** One version of a skill, with one tenant's statistics. */
export interface Skill extends SkillContent {
  /** The same in every version. */
  id: string;
  version: number;
  hash: string;
  /** It repeated a recorded execution when it was saved. */
  verified: boolean;
  /** It comes from the reviewed set, and changes only there. */
  reviewed: boolean;
  trustLevel: TrustLevel;
  /** A lower confidence bound on the success rate. */
  trustScore: number;
  stats: SkillStats;
  health: SkillHealth;
  /** The skills in `dependsOn` that are faltering, failing or gone. */
  flagged: string[];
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

export type SkillIndexEntry = Omit<Skill, "code" | "toolSchemas" | "flagged">;

export interface SkillVersion extends Omit<Skill, "flagged"> {
  /** A candidate has never served, and waits for an admin to promote it. */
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
}

/** Where a version that a model wrote came from, and how it was checked. */
export interface Provenance {
  verified: boolean;
  examples: SkillExample[];
  /** The code without types, comments or layout, by which a duplicate is known. */
  canonical: string;
  executionId?: string;
  /** The request that led to it. */
  request?: string;
  /** Deleting this thread removes the request from the search index. */
  threadId?: string;
  /**
   * The version that it may take over from, or `null` for none. If this is left out, or another
   * version is serving by the time of the write, the draft becomes a candidate.
   */
  replaces?: number | null;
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
