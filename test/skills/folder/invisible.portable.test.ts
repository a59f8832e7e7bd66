import { createFileSkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { parse as parseYaml } from "yaml";
import { INVISIBLE } from "../../../src/core/invisible.ts";
import { parseDraft } from "../../../src/domain/draft.ts";
import { renderAgentSkills } from "../../../src/skills/folder/agent-skills.ts";
import { readSkillFolder, writeSkillFolder } from "../../../src/skills/folder/index.ts";
import { spellOutCode } from "../../../src/skills/folder/spelling.ts";
import { closedAfter, tempDir } from "../../support/temp.ts";
import { draft } from "../fixtures.ts";
import { filesOf, put, treeOf } from "./fixtures.ts";

const HIDDEN = "\u202e\u200b\u{e0041}\ufe0f\x1b";
const SPELLED = String.raw`\u202e\u200b\udb40\udc41\ufe0f\u001b`;

function exported(fields) {
  const [skill, directory] = [parseDraft(draft("a", fields)), tempDir()];
  writeSkillFolder(directory, [skill]);
  return { skill, directory, tree: treeOf(directory), read: () => readSkillFolder(directory).skills[0] };
}

describe("invisible characters", () => {
  const inEveryField = {
    description: `Adds${HIDDEN}`,
    usageHints: [HIDDEN],
    inputSchema: { properties: { [HIDDEN]: { description: HIDDEN } } },
    toolSchemas: { external_b: { input: { enum: [HIDDEN] } } },
    code: `return "${HIDDEN}";`,
  };

  test("are spelled out in each file of a folder, which reads back as the same skill", () => {
    const { skill, tree, read } = exported(inEveryField);
    for (const text of Object.values(tree)) {
      expect(text).not.toMatch(INVISIBLE);
      expect(text).toContain(SPELLED);
    }
    expect(read()).toEqual(skill);
  });

  test("are spelled out for coding agents, even once the YAML is parsed", () => {
    const files = renderAgentSkills([parseDraft(draft("a", inEveryField))]);
    expect(Object.values(files).join()).not.toMatch(INVISIBLE);
    expect(parseYaml(files["a/SKILL.md"].split("---")[1]).description).toContain(`Adds${SPELLED}`);
  });

  test.each([
    ["a string, beside an escape", `return "${HIDDEN}\\u200b";`],
    ["a string, after backslashes", 'return ["\\\u200b", "\\\\\u200b", "a\\\u2028b"];'],
    ["a template", "return `\u200b${`\u2029`}\u2028`;"],
    ["String.raw", "return String.raw`\\d\u200b${`\u200c`}\\\u200d$\ufe0f`;"],
    [
      "a regular expression",
      'return "a\u200b\u{e0041}b".replace(/\\\u200b/, "").replace(/[\u{e0041}]/u, "");',
    ],
    [
      "names",
      "const a = 1, a\u200d = 2, a\u{e0100} = 3, \u3164 = 4; return [a, a\u200d, a\u{e0100}, \u3164];",
    ],
    ["a comment that a line separator ends", "let n = 1; // one\u200b\u2028n = 2;\nreturn n;"],
    ["a comment that ends a statement", "return /*\u2029*/ 1;"],
    ["white space", "\ufeffconst a\u200d\ufeff= 8 /\ufeff2\u2028return\fa\u200d;"],
  ])("in %s change neither what the code does nor its hash", (_, code) => {
    const { skill, tree, read } = exported({ code });
    expect(tree["a/code.ts"]).not.toMatch(INVISIBLE);
    expect(new Function(tree["a/code.ts"])()).toEqual(new Function(code)());
    expect(read()).toMatchObject({ code, hash: skill.hash });
  });

  test("are not put back into code that was edited, or where they would hide a statement", () => {
    const { directory, read } = exported({ code: 'return "a\u200bb";' });
    put(directory, { "a/code.ts": 'return "a\\u200cb";' });
    expect(read().code).toBe('return "a\\u200cb";');

    // A JavaScript tokenizer takes the division after `!` for the start of a regular expression, and the comment for a string.
    const { code, spellings } = spellOutCode('let n = 4; n! / 2; "/"; // \u2028n = 0; //"\nreturn n;');
    expect(code).toContain("// \\u2028n = 0;");
    put(directory, filesOf("a", code, { spelledOut: spellings }));
    expect(read().code).toBe(code);
  });

  test("make no new version in a folder storage, whether its files have them raw or spelled out", async () => {
    const directory = tempDir();
    const open = () => closedAfter(createFileSkillStorage({ directory }));
    const { name, description, code, usageHints, inputSchema, outputSchema, dependsOn, toolSchemas } =
      await open().save(draft("a", inEveryField));
    expect(await open().versions("a")).toHaveLength(1);

    const meta = { name, description, usageHints, inputSchema, outputSchema, dependsOn, toolSchemas };
    const asRelease1 = treeOf(
      put(directory, { "a/code.ts": code, "a/meta.json": `${JSON.stringify(meta, null, 2)}\n` }),
    );
    expect(await open().versions("a")).toMatchObject([{ version: 1, state: "active" }]);
    expect(treeOf(directory)).toEqual(asRelease1);
  });
});
