import { chooseShown, inspectVersion } from "../../agent/views/skills.ts";
import { summarizeStatus } from "../../agent/views/status.ts";
import { readWaiting } from "../../agent/views/waiting.ts";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import type { StatusSummary, WaitingSkill } from "../../domain/reports.ts";
import type { Skill, SkillIndexEntry, SkillVersion } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { print, printJson } from "../output.ts";
import { printTable } from "../table.ts";
import { note, plural, printable, warn } from "../terminal.ts";
import { notFound, openWithTools, type SkillsFlags, withLibrary } from "./library.ts";

export function list(flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    printSkills(await storage.loadIndex(), flags, `The tenant ${storage.caller.tenant} has no skills yet.`);
    if (flags.json) return;
    const { candidates, reports } = await storage.waiting();
    const { size } = new Set([...candidates, ...reports].map(({ name }) => name));
    if (size > 0) note(`Waiting for an admin: ${plural(size, "skill")}. See "skills waiting".`, "dim");
  });
}

export function search(query: string, flags: SkillsFlags & { limit?: number }): Promise<void> {
  return withLibrary(flags, async (storage) => {
    const found = await storage.search(query, { limit: flags.limit ?? 10, includeFailing: true });
    printSkills(found, flags, "No skill matches.");
  });
}

export function show(name: string, version: number | undefined, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage, project) => {
    const found = await findVersion(storage, name, version);
    // A skill can be read even when the tools cannot be loaded.
    const library = await openWithTools(storage, project).catch((error) => {
      warn(`Its tools were not checked. ${describeError(error).message}`);
      return undefined;
    });
    const { skill, facts } = await inspectVersion(storage, found, library);
    if (facts.isRetired && version === undefined) throw await notFound(storage, name);
    const shown = version === undefined ? skill : { ...skill, state: found.state };
    const status = summarizeStatus(skill, facts);
    if (flags.json) printJson({ ...shown, status });
    else print(printable(describe(shown, status)));
  });
}

export function history(name: string, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    const versions = await storage.versions(name);
    if (versions.length === 0) throw await notFound(storage, name);
    if (flags.json) return printJson(versions);
    printTable([
      ["VERSION", "STATE", "SOURCE", "TRUST", "RUNS", "SAVED", "BY", "DESCRIPTION"],
      ...versions.map((skill) => [
        `${skill.version}`,
        skill.state,
        ...statusCells(skill),
        `${skill.updatedAt.slice(0, 16)}Z`,
        skill.savedBy ?? "-",
        skill.description,
      ]),
    ]);
    const candidate = (await storage.reports.privateVersions([name])).find(
      ({ isWaiting }) => isWaiting,
    )?.version;
    if (candidate)
      note(
        `Read the candidate with "skills show ${name} ${candidate}", then "skills promote ${name}".`,
        "dim",
      );
  });
}

async function findVersion(
  storage: SkillStorage,
  name: string,
  version: number | undefined,
): Promise<SkillVersion> {
  const versions = await storage.versions(name);
  const found =
    version === undefined
      ? await chooseShown(storage, versions)
      : versions.find((skill) => skill.version === version);
  if (found) return found;
  if (versions.length === 0) throw await notFound(storage, name);
  throw new SkillwrightError("SkillNotFound", `${name} has versions 1 to ${versions.length}.`);
}

function printSkills(skills: readonly SkillIndexEntry[], { json }: SkillsFlags, ifNone: string): void {
  const rows = skills.map((skill) => [
    skill.name,
    `${skill.version}`,
    ...statusCells(skill),
    skill.description,
  ]);
  if (json) printJson(skills);
  else if (skills.length === 0) note(ifNone);
  else printTable([["NAME", "VERSION", "SOURCE", "TRUST", "RUNS", "DESCRIPTION"], ...rows]);
}

function statusCells(skill: SkillIndexEntry): [source: string, trust: string, runs: string] {
  const { reviewed, verified, audience, trustLevel, health, stats } = skill;
  const source = reviewed ? "reviewed" : verified ? "verified" : "unverified";
  const successes = Math.round(stats.executions * stats.successRate);
  return [
    audience === "author" ? `${source}, private` : source,
    health === "ok" ? trustLevel : `${trustLevel}, ${health}`,
    stats.executions === 0 ? "0" : `${successes}/${stats.executions} ok`,
  ];
}

function describe(skill: Skill & Partial<SkillVersion>, status: StatusSummary): string {
  const [source, trust, runs] = statusCells(skill);
  const facts = {
    Version: [skill.version, skill.state, source].filter(Boolean).join(", "),
    Trust: `${trust} (score ${skill.trustScore.toFixed(2)})`,
    Runs: runs,
    Saved: [skill.updatedAt, skill.savedBy].filter(Boolean).join(" by "),
    Execution: skill.executionId,
    Hints: skill.usageHints.join(" | "),
    Calls: Object.keys(skill.toolSchemas ?? {}).join(", "),
    Flagged: skill.flagged.join(", "),
    Input: JSON.stringify(skill.inputSchema),
    Result: JSON.stringify(skill.outputSchema),
  };
  const { checked, caveat, doubts, serves, needs } = status;
  return [
    `${skill.name}: ${skill.description}`,
    labelled(facts),
    labelled({ Checked: [...checked, caveat], Doubts: doubts, Serves: serves, Needs: needs }),
    skill.code.trimEnd(),
  ].join("\n\n");
}

/** A line for each fact, or for each item of a list. Line breaks in a fact are dropped, so that it cannot pose as another. */
function labelled(facts: Record<string, string | readonly string[] | undefined>): string {
  const lines = Object.entries(facts).flatMap(([label, fact]) =>
    [fact || []]
      .flat()
      .map((line, index) => (index === 0 ? label : "").padEnd(11) + line.replace(/[\r\n]+/g, " ")),
  );
  return lines.join("\n");
}

export function waiting(flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage, project) => {
    const skills = await readWaiting(storage, () => openWithTools(storage, project));
    if (flags.json) return printJson(skills);
    if (skills.length === 0) return note("Nothing waits for an admin.");
    print(printable(skills.map(describeWaiting).join("\n\n")));
    note(
      'Read one with "skills show NAME VERSION", then use "skills promote", "dismiss" or "remove".',
      "dim",
    );
  });
}

function describeWaiting({ name, present, candidates, reports }: WaitingSkill): string {
  const versions = candidates.map(({ version, savedBy, servesAuthor, reasons }) =>
    labelled({
      [`v${version}`]: [`Saved by ${savedBy}${servesAuthor ? ", whom it serves" : ""}.`, ...reasons],
    }),
  );
  const wrong = reports.map(({ subject, note }) => `${subject}: ${note ?? "(no note)"}`);
  const serving = present ? `${present.reviewed ? "reviewed " : ""}version ${present.version}` : "no version";
  return [`${name}: ${serving} serves the tenant`, ...versions, labelled({ Wrong: wrong })]
    .join("\n")
    .trimEnd();
}

export function dismiss(name: string, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    if ((await storage.versions(name)).length === 0) throw await notFound(storage, name);
    await storage.dismiss(name);
    if (flags.json) printJson({ dismissed: name });
    else print(`Nothing under ${name} waits any longer.`);
  });
}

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
