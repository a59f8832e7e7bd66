import { SkillwrightError } from "../../core/errors.ts";
import type { Skill, SkillIndexEntry, SkillVersion } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { print, printJson } from "../output.ts";
import { note, printable } from "../terminal.ts";
import { findSkill, notFound, type SkillsFlags, withLibrary } from "./library.ts";

const GAP = "  ";

export function list(flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    printSkills(await storage.loadIndex(), flags, `The tenant ${storage.caller.tenant} has no skills yet.`);
  });
}

export function search(query: string, flags: SkillsFlags & { limit?: number }): Promise<void> {
  return withLibrary(flags, async (storage) => {
    const found = await storage.search(query, { limit: flags.limit ?? 10, includeFailing: true });
    printSkills(found, flags, "No skill matches.");
  });
}

export function show(name: string, version: number | undefined, flags: SkillsFlags): Promise<void> {
  return withLibrary(flags, async (storage) => {
    const skill = await (version === undefined
      ? findSkill(storage, name)
      : findVersion(storage, name, version));
    if (flags.json) printJson(skill);
    else print(printable(describe(skill)));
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
    const candidate = versions.find(({ state }) => state === "candidate")?.version;
    if (candidate)
      note(
        `Read the candidate with "skills show ${name} ${candidate}", then "skills promote ${name}".`,
        "dim",
      );
  });
}

async function findVersion(storage: SkillStorage, name: string, version: number): Promise<SkillVersion> {
  const versions = await storage.versions(name);
  const found = versions.find((skill) => skill.version === version);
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
  const { reviewed, verified, trustLevel, health, stats } = skill;
  const successes = Math.round(stats.executions * stats.successRate);
  return [
    reviewed ? "reviewed" : verified ? "verified" : "unverified",
    health === "ok" ? trustLevel : `${trustLevel}, ${health}`,
    stats.executions === 0 ? "0" : `${successes}/${stats.executions} ok`,
  ];
}

function describe(skill: Skill | SkillVersion): string {
  const [source, trust, runs] = statusCells(skill);
  const facts = {
    Version: [skill.version, "state" in skill && skill.state, source].filter(Boolean).join(", "),
    Trust: `${trust} (score ${skill.trustScore.toFixed(2)})`,
    Runs: runs,
    Saved: [skill.updatedAt, skill.savedBy].filter(Boolean).join(" by "),
    Execution: skill.executionId,
    Hints: skill.usageHints.join(" | "),
    Calls: Object.keys(skill.toolSchemas ?? {}).join(", "),
    Flagged: "flagged" in skill && skill.flagged.join(", "),
    Input: JSON.stringify(skill.inputSchema),
    Result: JSON.stringify(skill.outputSchema),
  };
  const lines = Object.entries(facts).flatMap(([label, fact]) => (fact ? `${label.padEnd(11)}${fact}` : []));
  return [`${skill.name}: ${skill.description}`, lines.join("\n"), skill.code.trimEnd()].join("\n\n");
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

/** One line a row. On a terminal, the last column is cut to fit. */
function printTable(rows: readonly (readonly string[])[]): void {
  const flat = rows.map((cells) => cells.map((cell) => printable(cell.replace(/\s+/g, " "))));
  const widths = (flat[0] ?? []).map((_, column) =>
    flat.reduce((widest, cells) => Math.max(widest, cells[column]?.length ?? 0), 0),
  );
  const lastStartsAt = widths.slice(0, -1).reduce((sum, width) => sum + width + GAP.length, 0);
  const room = Math.max(process.stdout.columns || Number.POSITIVE_INFINITY, lastStartsAt + 20);
  for (const cells of flat) {
    const line = cells
      .map((cell, column) => (column < widths.length - 1 ? cell.padEnd(widths[column] ?? 0) : cell))
      .join(GAP)
      .trimEnd();
    print(line.length > room ? `${line.slice(0, room - 1)}…` : line);
  }
}
