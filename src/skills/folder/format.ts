import { basename, join } from "node:path";
import { distance } from "fastest-levenshtein";
import * as z from "zod";
import { describeError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { lineAt } from "../../core/lines.ts";
import { type Draft, draftSchema, parseDraft, plainCode } from "../../domain/draft.ts";
import { problemWithName, type Skill, type SkillContent, type SkillSummary } from "../../domain/skill.ts";
import { readShape } from "../../sandbox/compile/shape.ts";
import { describeScriptError } from "../../sandbox/script-error.ts";
import type { ScriptShape } from "../../sandbox/types.ts";
import { skillsAmong } from "../function-names.ts";
import { lineOfValue, parseJson, renderJson } from "./json.ts";
import { BrokenSkill } from "./problem.ts";
import { restoreCode, spellOutCode } from "./spelling.ts";

export const CODE = "code.ts";
export const META = "meta.json";
export const INDEX = "_index.json";
export const FILE_NAMES = [CODE, META] as const;

/** The text of those of a skill's files that exist. */
export type SkillFiles = Partial<Record<(typeof FILE_NAMES)[number], string>>;

/** The fields of a skill that its files hold. None of them changes when the skill runs. */
export type WrittenSkill = SkillContent & Pick<Skill, "toolSchemas">;

export function renderSkill(skill: WrittenSkill): Required<SkillFiles> {
  const { code, spellings } = spellOutCode(plainCode(skill.code));
  const spelledOut = spellings.length > 0 ? spellings : undefined;
  return { [CODE]: code, [META]: renderJson({ ...metaOf(skill), spelledOut }, isBookkeeping) };
}

function metaOf(skill: WrittenSkill): Omit<WrittenSkill, "code"> {
  const { name, description, usageHints, inputSchema, outputSchema, dependsOn } = skill;
  const called = Object.entries(skill.toolSchemas ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  const toolSchemas = skill.toolSchemas && Object.fromEntries(called);
  return { name, description, usageHints, inputSchema, outputSchema, dependsOn, toolSchemas };
}

/** What no person writes or needs to read takes a line each: `spelledOut`, and the input and output of each function. */
function isBookkeeping([field, ...inner]: readonly string[]): boolean {
  return field === "spelledOut" || (field === "toolSchemas" && inner.length === 2);
}

/** Whether the files are exactly what `renderSkill` gives, or gave in release 1. A missing skill matches missing files. */
export function isRenderingOf(skill: WrittenSkill | undefined, files: SkillFiles | undefined): boolean {
  const matches = (wanted?: SkillFiles): boolean =>
    FILE_NAMES.every((file) => files?.[file] === wanted?.[file]);
  if (!skill) return matches();
  return (
    matches(renderSkill(skill)) ||
    matches({ [CODE]: plainCode(skill.code), [META]: `${JSON.stringify(metaOf(skill), null, 2)}\n` })
  );
}

export function renderIndex(skills: readonly SkillSummary[]): string {
  const entries = skills.map(({ name, description, usageHints }) => ({ name, description, usageHints }));
  return renderJson(entries.sort((a, b) => (a.name < b.name ? -1 : 1)));
}

/** Throws a `BrokenSkill` for the first fault. */
export function parseSkill(folder: string, files: SkillFiles): Draft {
  const [metaFile, codeFile] = [join(folder, META), join(folder, CODE)];
  const { spelledOut, ...meta } = parseMeta(metaFile, usableText(metaFile, files[META]), basename(folder));
  const code = usableText(codeFile, files[CODE]);
  const { functions } = parseCode(codeFile, code);
  try {
    return parseDraft({
      dependsOn: skillsAmong(functions, meta.name),
      ...meta,
      code: restoreCode(code, spelledOut),
    });
  } catch (error) {
    throw new BrokenSkill(
      code.length > (files[META] ?? "").length ? codeFile : metaFile,
      1,
      describeError(error).message,
    );
  }
}

/** Drops the id, trust level and counts that TanStack's files have. They apply only to a skill's first version. */
export function withoutStartingValues({
  id: _id,
  trustLevel: _level,
  stats: _stats,
  ...content
}: Draft): Draft {
  return content;
}

function usableText(file: string, text: string | undefined): string {
  if (text === undefined)
    throw new BrokenSkill(file, 1, `The file is missing. A skill has ${META} and ${CODE}.`);
  refuseConflict(file, text);
  return text;
}

/** A conflict inside a comment or a template would parse, and run with both sides in it. */
export function refuseConflict(file: string, text: string): void {
  const marker = text.search(/^(<{7}|>{7})( |$)/m);
  if (marker >= 0)
    throw new BrokenSkill(file, lineAt(text, marker), "A merge conflict marker. Resolve the conflict.");
}

const metaSchema = draftSchema.omit({ code: true }).extend({
  dependsOn: draftSchema.shape.dependsOn.unwrap().optional(),
  spelledOut: z.array(z.tuple([z.int(), z.int(), z.string()])).optional(),
});

/** Unknown fields, such as TanStack's timestamps, are ignored unless they look like a typo. */
function parseMeta(file: string, text: string, name: string): z.infer<typeof metaSchema> {
  const fault = (path: readonly PropertyKey[], message: string): Error =>
    new BrokenSkill(file, lineOfValue(text, path), message);
  const json = parseJson(file, text);
  if (!isObject(json)) throw fault([], "Expected a JSON object.");

  const badName = problemWithName(name);
  if (badName) throw fault(["name"], `Rename the folder. ${badName}`);
  if (json.name !== undefined && json.name !== name)
    throw fault(["name"], `The name has to be the folder's: "${name}".`);
  for (const key of Object.keys(json)) {
    const meant = fieldResembling(key);
    if (meant) throw fault([key], `Unknown field "${key}". Did you mean "${meant}"?`);
  }
  const { data, error } = metaSchema.safeParse({ ...json, name });
  if (data) return data;
  const [{ path = [], message = "" } = {}] = error.issues;
  throw fault(path, `${path.join(".")}: ${message}`);
}

function fieldResembling(key: string): string | undefined {
  const fields = Object.keys(metaSchema.shape);
  if (fields.includes(key)) return undefined;
  const flat = key.toLowerCase().replace(/[-_\s]/g, "");
  return fields.find((field) => distance(flat, field.toLowerCase()) <= (field.length > 5 ? 2 : 0));
}

function parseCode(file: string, code: string): ScriptShape {
  if (code.trim() === "") throw new BrokenSkill(file, 1, "The file is empty.");
  try {
    return readShape(code);
  } catch (thrown) {
    const { name, message, line = 1 } = describeScriptError(thrown);
    throw new BrokenSkill(file, line, `${name}: ${message}`);
  }
}
