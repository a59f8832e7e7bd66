import { configError } from "../../core/errors.ts";
import { LOCAL_CALLER } from "../../domain/caller.ts";
import { print, printJson } from "../output.ts";
import { noSuchSkill, type SkillsFlags, withLibrary } from "../skills/library.ts";
import { note, printable, warn, withProgress } from "../terminal.ts";

export async function erase(flags: SkillsFlags & { subject?: string }): Promise<void> {
  const { tenant = LOCAL_CALLER.tenant, subject } = flags;
  if (flags.tenant === undefined && subject === undefined)
    throw configError("Say what to erase: --subject for one user, or --tenant alone for a whole tenant.");
  await withLibrary(flags, async (storage) => {
    const target = subject === undefined ? { tenant } : { tenant, subject };
    const erasure = await withProgress("the database", () => storage.erase(target));
    if (flags.json) return printJson({ ...target, ...erasure });
    const whom = `${subject === undefined ? "" : `the subject ${subject} of `}the tenant ${tenant}`;
    if (erasure.found) print(printable(`Erased ${whom}.`));
    else warn(`Nothing was stored for ${whom}.`);
    if (erasure.keptSkills.length > 0)
      note(
        `The tenant keeps these skills of theirs, which "skills purge" removes: ${erasure.keptSkills.join(", ")}.`,
      );
  });
}

export function purge(name: string, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    if (!(await withProgress("the database", () => storage.purge(name))))
      throw noSuchSkill(name, await storage.loadIndex());
    if (flags.json) printJson({ purged: name });
    else print(`Purged ${name}.`);
  });
}
