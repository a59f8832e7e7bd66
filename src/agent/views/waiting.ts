import type { Candidate, WaitingSkill } from "../../domain/reports.ts";
import type { Skill, SkillVersion } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { Library } from "../../skills/library.ts";
import { dependenciesOf } from "./skills.ts";

/**
 * All that waits for an admin, by skill, the one with the latest news first. `openLibrary` may start the sources,
 * so it is called only when there are two versions to compare.
 */
export async function readWaiting(
  storage: SkillStorage,
  openLibrary: () => Promise<Library>,
): Promise<WaitingSkill[]> {
  const { candidates, reports } = await storage.waiting();
  const news = [...reports, ...candidates.map(({ name, updatedAt }) => ({ name, at: updatedAt }))];
  const names = [...new Set(news.sort((a, b) => b.at.localeCompare(a.at)).map(({ name }) => name))];
  const privates = await storage.reports.privateVersions(names);
  let library: Library | undefined;

  async function explain(candidate: SkillVersion, present: Skill | null): Promise<Candidate> {
    const { name, version, description, savedBy, updatedAt } = candidate;
    const servesAuthor = privates.some(
      (own) => own.name === name && own.version === version && own.servesAuthor,
    );
    if (present) library ??= await openLibrary();
    const gained = present && library ? await gainedEffects(library, candidate, present) : [];
    const isRepair = reports.some((report) => report.name === name && report.subject === savedBy);
    const reasons = whyItWaits(candidate, { present, gained, isRepair });
    return { version, description, savedBy, updatedAt, servesAuthor, reasons };
  }

  const waiting: WaitingSkill[] = [];
  // One at a time, since each comparison has the sandbox read the code.
  for (const name of names) {
    const present = await storage.getShared(name);
    const explained: Candidate[] = [];
    for (const candidate of candidates)
      if (candidate.name === name) explained.push(await explain(candidate, present));
    waiting.push({
      name,
      present: present ? { version: present.version, reviewed: present.reviewed } : undefined,
      candidates: explained,
      reports: reports.filter((report) => report.name === name),
    });
  }
  return waiting;
}

async function gainedEffects(library: Library, candidate: SkillVersion, present: Skill): Promise<string[]> {
  const before = await dependenciesOf(library, present);
  const { effects } = await dependenciesOf(library, candidate);
  return effects.filter((name) => !before.effects.includes(name));
}

/** The reason is not stored, so this gives all that are true of the version now. */
function whyItWaits(
  { doubts = [] }: SkillVersion,
  { present, gained, isRepair }: { present: Skill | null; gained: string[]; isRepair: boolean },
): string[] {
  const reasons = [
    ...(gained.length > 0 ? [`It gains a side effect: ${gained.join(", ")}.`] : []),
    ...doubts.map(({ advice }) => advice),
    ...(isRepair ? ["Its author reported a wrong answer from the present version."] : []),
  ];
  if (reasons.length > 0) return reasons;
  return [
    present
      ? `It is not known to give the results that v${present.version} gives.`
      : "It has never served the tenant.",
  ];
}
