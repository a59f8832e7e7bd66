import { join } from "node:path";
import { SkillwrightError } from "../../core/errors.ts";
import { spellOutInvisible } from "../../core/invisible.ts";
import { preview } from "../../core/preview.ts";
import { plainCode } from "../../domain/draft.ts";
import type { SkillContent } from "../../domain/skill.ts";
import { renderJson } from "./json.ts";
import { spellOutCode } from "./spelling.ts";

/** The format of agentskills.io, which coding agents load: a `SKILL.md` in a folder with the same name as the skill. */

const MAX_DESCRIPTION_CHARS = 1024;

/** Hyphens only, and none doubled or at the end. */
export function agentSkillName(name: string): string {
  return name.split("_").filter(Boolean).join("-");
}

/** Gives the text of each file by its path. */
export function renderAgentSkills(skills: readonly SkillContent[]): Record<string, string> {
  const files: Record<string, string> = {};
  for (const skill of skills) {
    const folder = agentSkillName(skill.name);
    if (join(folder, "SKILL.md") in files) {
      throw new SkillwrightError(
        "InvalidSkill",
        `Two skills would be named ${folder}. Export one at a time.`,
      );
    }
    files[join(folder, "SKILL.md")] = renderInstructions(skill);
    files[join(folder, "references", "code.ts")] = spellOutCode(plainCode(skill.code)).code;
  }
  return files;
}

function renderInstructions(skill: SkillContent): string {
  const { name, description, usageHints, inputSchema, outputSchema } = skill;
  const about = [description, ...usageHints].map(toSentence).filter(Boolean).join(" ") || name;
  const section = (title: string, schema: object): string =>
    Object.keys(schema).length === 0 ? "" : `\n## ${title}\n\n\`\`\`json\n${renderJson(schema)}\`\`\`\n`;
  return `---
name: ${quote(agentSkillName(name))}
description: ${quote(preview(about, MAX_DESCRIPTION_CHARS))}
compatibility: Needs the skillwright command, and a project that has this skill and its tools.
---

# ${name}

Run this in the folder that has the project's skillwright config, with JSON that fits the input schema:

\`\`\`sh
skillwright skills run ${name} --input '{…}'
\`\`\`

It prints the result as JSON. If it fails, it exits with status 1 and says why on standard error.
[references/code.ts](references/code.ts) shows what it does, and runs only in skillwright's sandbox.
${section("Input", inputSchema)}${section("Result", outputSchema)}`;
}

function toSentence(text: string): string {
  const line = spellOutInvisible(text)
    .replace(/[\s\p{Cc}\p{Surrogate}\ufffe\uffff]+/gu, " ")
    .trim();
  return /[\p{L}\p{N}]$/u.test(line) ? `${line}.` : line;
}

/** A JSON string is YAML too. Some readers end the front matter at the first `---` anywhere. */
function quote(text: string): string {
  return JSON.stringify(text).replace(/(?<=--)-/g, "\\u002d");
}
