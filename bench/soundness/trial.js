import { codeModeWithSkills } from "../../dist/index.js";
import { createMemorySkillStorage } from "../../dist/storage.js";
import { isEquivalent } from "./oracle.js";

/** A member of a tenant, and no admin. */
export const member = (subject, tenant = "shop") => ({ tenant, subject });

/** Opens a sample's request, and gives its `execute_typescript` as a function. `open` may come from another build. */
export async function openRequest({ world, messages }, { storage, caller, open = codeModeWithSkills }) {
  const opened = await open({ config: { tools: world.tools }, skills: { storage }, messages, caller });
  const execute = (args) => opened.registry.get("execute_typescript").execute(args, { caller });
  return { ...opened, execute };
}

/** Runs a script with `saveAs`, as its author. `outcome` is `failed` (to run), `refused`, `doubted` or `verified`. */
export async function save(sample, storage) {
  const { execute } = await openRequest(sample, { storage, caller: member("author") });
  const { code, input, saveAs, world } = sample;
  const { success, error, saved, result } = await execute({ typescriptCode: code, input, saveAs });
  world.reset?.();
  if (!success) return { outcome: "failed", reason: error.message };
  if (!saved.success) return { outcome: "refused", reason: saved.error, result };
  return { outcome: saved.verified ? "verified" : "doubted", reason: saved.note, result };
}

/** Each script gets an empty library, so that none is judged as a copy or a new version of another. */
export async function saveAlone(sample) {
  const storage = createMemorySkillStorage();
  try {
    return await save(sample, storage);
  } finally {
    await storage.close();
  }
}

/** A mutant that is `equivalent` has no fault to find, and is not saved. */
export async function tryMutant(mutant) {
  const isHarmless = !mutant.isLeak && (await isEquivalent(mutant, mutant.sample));
  return isHarmless ? { outcome: "equivalent" } : saveAlone(mutant);
}
