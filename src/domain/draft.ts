import { createHash } from "node:crypto";
import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import { encodeJson, isObject } from "../core/json.ts";
import { problemWithName, type SkillContent, type SkillDraft } from "./skill.ts";
import { TRUST_LEVELS } from "./trust.ts";

const jsonSchema = z.record(z.string(), z.unknown());

export const draftSchema = z.object({
  name: z.string().superRefine((name, context) => {
    const problem = problemWithName(name);
    if (problem) context.addIssue(problem);
  }),
  description: z.string(),
  code: z.string(),
  inputSchema: jsonSchema.default({ type: "object" }),
  outputSchema: jsonSchema.default({}),
  usageHints: z.array(z.string()).default([]),
  dependsOn: z.array(z.string()).default([]),
  id: z.string().optional(),
  trustLevel: z.enum(TRUST_LEVELS).optional(),
  stats: z.object({ executions: z.int().min(0), successRate: z.number().min(0).max(1) }).optional(),
  toolSchemas: z
    .record(z.string(), z.object({ input: jsonSchema, output: jsonSchema.optional() }))
    .optional(),
});

export type Draft = SkillDraft & SkillContent & { hash: string };

const MAX_DRAFT_CHARS = 1024 * 1024;

/** Checks a draft's shape, and gives a copy with its defaults filled in and its content hash. */
export function parseDraft(draft: SkillDraft): Draft {
  const text = encodeJson(draft, "skill") || "null";
  if (text.length > MAX_DRAFT_CHARS)
    throw new SkillwrightError("InvalidSkill", "A skill may be 1 MB at most.");
  const { data, error } = draftSchema.safeParse(JSON.parse(text));
  if (error) {
    const problems = error.issues.map(({ path, message }) => `${path.join(".") || "skill"}: ${message}`);
    throw new SkillwrightError(
      "InvalidSkill",
      `The skill cannot be saved. ${problems.slice(0, 5).join("; ")}`,
    );
  }
  const { name, description, code, inputSchema, outputSchema, usageHints, dependsOn } = data;
  const body = plainCode(code).trim();
  return {
    ...data,
    hash: hashOf([name, description, body, inputSchema, outputSchema, usageHints, dependsOn]),
  };
}

/** The code in a form that any text file can hold: with LF line ends, and NULs and lone surrogates escaped. */
export function plainCode(code: string): string {
  const spell = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return code.replace(/\r\n?/g, "\n").replace(/\0|\p{Surrogate}/gu, spell);
}

/** The order of an object's keys makes no difference. */
export function hashOf(value: unknown): string {
  const sortKeys = (_key: string, inner: unknown): unknown =>
    isObject(inner) ? Object.fromEntries(Object.entries(inner).sort(([a], [b]) => (a < b ? -1 : 1))) : inner;
  return createHash("sha256").update(JSON.stringify(value, sortKeys)).digest("hex");
}
