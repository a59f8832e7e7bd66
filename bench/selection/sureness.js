import { codeModeWithSkills } from "../../dist/index.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { createLibrary } from "./library.js";

const LIBRARY = 20;
const LIBRARIES = 4;

/**
 * How often search spares the selector, and how often its first skill is then right. Each small library lacks a quarter of
 * the tools that are asked for, so some requests have no right skill.
 */
export async function measureSureness({ tools, cases }) {
  const outcomes = [];
  for (let start = 0; start < LIBRARY * LIBRARIES; start += LIBRARY) {
    const asked = tools.slice(start, start + LIBRARY);
    const { storage, toolOf } = await createLibrary(asked.filter((_, index) => index % 4 !== 0));
    for (const { query, expected } of cases.filter(({ expected }) =>
      asked.some(({ name }) => name === expected[0]),
    )) {
      const adapter = scriptedText(["[]"]);
      const messages = [{ role: "user", content: query }];
      const { selectedSkills } = await codeModeWithSkills({
        config: { tools: [] },
        adapter,
        skills: { storage },
        messages,
      });
      outcomes.push({
        isSpared: adapter.requests.length === 0,
        isRight: toolOf.get(selectedSkills[0]?.name) === expected[0],
      });
    }
    await storage.close();
  }
  const spared = outcomes.filter(({ isSpared }) => isSpared);
  return {
    spared: spared.length / outcomes.length,
    right: spared.filter(({ isRight }) => isRight).length / spared.length,
  };
}
