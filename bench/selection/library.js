import { createMemorySkillStorage } from "../../dist/storage.js";

/** A data set's name as a skill's: `getUserID` and `Get-User ID` become `get_user_id`. */
function toSkillName(name) {
  const words =
    name
      .replace(/([a-z\d])([A-Z])|([A-Z])(?=[A-Z][a-z])/g, "$1$3_$2")
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  return words
    .join("_")
    .replace(/^(?![a-z])/, "x")
    .slice(0, 50);
}

/**
 * Saves each tool as a skill, and counts its requests as successful runs, through the public storage.
 * `toolOf` gives the data set's name for a skill's.
 */
export async function createLibrary(tools, storage = createMemorySkillStorage()) {
  const toolOf = new Map();
  await Promise.all(
    tools.map(async ({ name: given, description, inputSchema, requests }) => {
      let name = toSkillName(given);
      for (let copy = 2; toolOf.has(name); copy++) name = `${toSkillName(given)}_${copy}`;
      toolOf.set(name, given);
      await storage.save({ name, description, inputSchema, code: "return input;" });
      for (const request of requests) await storage.updateStats(name, true, { request });
    }),
  );
  return { storage, toolOf };
}

/** `size` tools, going round the given ones as often as it takes. */
export function repeated(tools, size) {
  return Array.from({ length: size }, (_, index) => tools[index % tools.length]);
}
