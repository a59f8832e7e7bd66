// Applies a person's "right" or "wrong" on an execution to the skills that are answerable for it.

import * as z from "zod";
import { parseOrThrow } from "../core/parse.ts";
import type { Journal } from "../domain/journal.ts";
import { type ExecutionFeedback, MAX_NOTE_CHARS, type VersionName } from "../domain/reports.ts";
import type { Feedback, SkillVersion } from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import { executionNotFound } from "./not-found.ts";

/** A version, and the execution under which feedback on it is stored. */
interface Target {
  skill: SkillVersion;
  executionId: string;
}

const GivenFeedback = z.object({
  correct: z.boolean(),
  note: z
    .string()
    .max(MAX_NOTE_CHARS)
    .nullish()
    .transform((note) => note?.trim() || undefined),
});

export async function giveFeedback(
  storage: SkillStorage,
  executionId: string,
  given: Feedback,
): Promise<ExecutionFeedback> {
  const feedback = parseOrThrow(GivenFeedback, given, "InvalidInputError");
  const targets = await findTargets(storage, executionId);
  for (const target of targets) await storage.addFeedback(target.skill, target.executionId, feedback);
  return { skills: targets.map(nameOf), feedback: targets.length > 0 ? feedback : undefined };
}

export async function readFeedback(storage: SkillStorage, executionId: string): Promise<ExecutionFeedback> {
  const targets = await findTargets(storage, executionId);
  const [first] = targets;
  // As a member, so that others' feedback cannot push an admin's own out of the list.
  const own = first && (await storage.as({ ...storage.caller, admin: false }).feedbackOn(first.skill.name));
  const said = own?.find((feedback) => feedback.executionId === first?.executionId);
  return { skills: targets.map(nameOf), feedback: said && { correct: said.correct, note: said.note } };
}

/** The skill whose execution it is. For a script, the skills that it called and those that were saved from it. */
async function findTargets(storage: SkillStorage, executionId: string): Promise<Target[]> {
  const journal = await storage.readJournal(String(executionId), storage.caller);
  if (!journal) throw executionNotFound();
  if (journal.skill) return skillThatRan(storage, journal);

  const targets: Target[] = [];
  for (const id of firstExecutionOfEachCallee(journal))
    targets.push(...(await skillThatRan(storage, await storage.readJournal(id, storage.caller))));
  for (const { name, version } of await storage.reports.savedFrom(journal.id)) {
    const skill = await storage.getVersion(name, version);
    if (skill?.executionId === journal.id) targets.push({ skill, executionId: journal.id });
  }
  return targets;
}

/** One wrong answer counts once against a skill, however often the script called it. A call that failed gave no answer. */
function firstExecutionOfEachCallee({ calls }: Journal): Iterable<string> {
  const first = new Map<string, string>();
  for (const { name, executionId, answer } of calls)
    if (executionId && answer && !answer.error && !first.has(name)) first.set(name, executionId);
  return first.values();
}

async function skillThatRan(storage: SkillStorage, journal: Journal | undefined): Promise<Target[]> {
  if (!journal?.skill) return [];
  const skill = await storage.getVersion(journal.skill.name, journal.skill.version);
  // A reviewed skill that has since taken the name numbers its versions anew.
  return skill && skill.code === journal.script?.source ? [{ skill, executionId: journal.id }] : [];
}

function nameOf({ skill: { name, version } }: Target): VersionName {
  return { name, version };
}
