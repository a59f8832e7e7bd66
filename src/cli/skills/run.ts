import { toError, usageError } from "../../core/errors.ts";
import { decodeJson } from "../../core/json.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { Project } from "../../project/index.ts";
import { repairAdvice } from "../../skills/prompts.ts";
import { skillToTool } from "../../skills/run/skill-tools.ts";
import { type CallFlags, callFromTerminal, readInput } from "../call.ts";
import { printJson } from "../output.ts";
import { findSkill, openWithTools, type SkillsFlags, withLibrary } from "./library.ts";

export async function run(
  name: string,
  given: string | undefined,
  flags: SkillsFlags & CallFlags & { input?: string },
): Promise<void> {
  if (given !== undefined && flags.input !== undefined)
    throw usageError("Give the input once: with --input, or after the name.");
  const input = (await readInput(given ?? flags.input)) ?? {};

  async function call(storage: SkillStorage, project: Project): Promise<void> {
    const skill = await findSkill(storage, name);
    const tool = skillToTool(await openWithTools(storage, project), skill);
    const answer = await callFromTerminal(tool, input, {
      store: storage,
      log: project.log,
      flags,
    });
    if (answer.error) {
      // The repair advice names tools that only a model has.
      throw toError({
        ...answer.error,
        message: answer.error.message.replace(repairAdvice(skill), "").trim(),
      });
    }
    printJson(decodeJson(answer.value));
  }
  await withLibrary(flags, call, { needsDatabase: true });
}
