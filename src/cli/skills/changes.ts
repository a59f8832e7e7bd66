import { print, printJson } from "../output.ts";
import { notFound, type SkillsFlags, withLibrary } from "./library.ts";

export function serve(
  action: "promote" | "rollback",
  name: string,
  version: number | undefined,
  flags: SkillsFlags,
): Promise<void> {
  return withLibrary(flags, async (storage) => {
    if ((await storage.versions(name)).length === 0) throw await notFound(storage, name);
    const skill = await storage[action](name, version);
    if (flags.json) printJson(skill);
    else print(`Version ${skill.version} of ${name} now serves.`);
  });
}

export function remove(name: string, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    if (!(await storage.delete(name))) throw await notFound(storage, name);
    if (flags.json) printJson({ removed: name });
    else print(`Removed ${name}. "skills rollback ${name}" brings it back.`);
  });
}
