import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { countTokens } from "gpt-tokenizer";
import { codeModeWithSkills } from "../../dist/index.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { createLibSQLSkillStorage } from "../../dist/storage.js";
import { compare } from "../measure.js";
import { meanRecall } from "./datasets.js";
import { createLibrary, repeated } from "./library.js";

export async function recallInTopFive({ tools, cases }) {
  const { storage, toolOf } = await createLibrary(tools);
  const found = [];
  for (const { query } of cases) {
    found.push((await storage.search(query, { limit: 5 })).map(({ name }) => toolOf.get(name)));
  }
  await storage.close();
  return meanRecall(cases, found);
}

/** The most tokens that the selector is sent for any of the cases. Its answer is scripted, and not measured. */
export async function largestSelectorPrompt({ tools, cases }, size) {
  const { storage } = await createLibrary(repeated(tools, size));
  const counts = [];
  const adapter = scriptedText(({ systemPrompts, messages }) => {
    counts.push(countTokens([...systemPrompts, ...messages.map(({ content }) => content)].join("\n")));
    return "[]";
  });
  for (const { query } of cases) {
    const messages = [{ role: "user", content: query }];
    await codeModeWithSkills({ config: { tools: [] }, adapter, skills: { storage }, messages });
  }
  await storage.close();
  if (counts.length === 0) throw new Error("The selector was never asked.");
  return Math.max(...counts);
}

/** Median milliseconds of a script that calls one skill, with its journals and statistics, by the size of a database file. */
export async function timeOfOneCall({ tools }, sizes) {
  const folder = mkdtempSync(join(tmpdir(), "skillwright-bench-"));
  const storages = sizes.map((size) =>
    createLibSQLSkillStorage({ url: pathToFileURL(join(folder, `${size}.db`)).href }),
  );
  try {
    const arms = {};
    for (const [index, size] of sizes.entries()) {
      await createLibrary(repeated(tools, size - 1), storages[index]);
      arms[size] = await prepareCall(storages[index]);
    }
    return await compare(arms, { rounds: 10, perRound: 30 });
  } finally {
    await Promise.all(storages.map((storage) => storage.close()));
    rmSync(folder, { recursive: true });
  }
}

async function prepareCall(storage) {
  await storage.save({ name: "double", description: "Doubles a number", code: "return input.n * 2;" });
  const messages = [{ role: "user", content: "Double this number" }];
  const { registry } = await codeModeWithSkills({ config: { tools: [] }, skills: { storage }, messages });
  return async (n) => {
    const answer = await registry
      .get("execute_typescript")
      .execute({ typescriptCode: `return skill_double({ n: ${n} });` });
    if (answer.result !== n * 2) throw new Error(`The script gave ${JSON.stringify(answer)}.`);
  };
}
