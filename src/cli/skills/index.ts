import { Argument, type Command, Option } from "commander";
import { addContextFlag, addLimitFlags, flagsOf, integerFrom, notEmpty } from "../flags.ts";

const TENANT = "whose learned skills and statistics to use (default: local)";

const manage = (): Promise<typeof import("./manage.ts")> => import("./manage.ts");

export function declareSkills(program: Command): void {
  const group = program
    .command("skills")
    .description("look at, run, review and check the skills")
    .option("--tenant <name>", TENANT, notEmpty);
  for (const declare of [declareViews, declareRun, declareChanges, declareTransfers]) declare(group);
  for (const command of group.commands)
    command.optionsGroup("Options:").option("--tenant <name>", TENANT, notEmpty);
  // Declared last, since it alone takes no --tenant.
  group
    .command("check [folder]")
    .description("fail if a skill in skills_dir, or in this folder, is broken or stale, or fails an example")
    .option("--update", "first record the tools' present schemas in each meta.json")
    .option("--accept", "first write the results that the code now gives into each examples.json")
    .action(async (folder, _, command) => (await import("./check.ts")).check(folder, flagsOf(command)));
}

function declareViews(group: Command): void {
  group
    .command("list")
    .description("list the skills, with their trust")
    .action(async (_, command) => (await manage()).list(flagsOf(command)));
  group
    .command("show <name>")
    .description("show a skill's schemas, record, status and code")
    .addArgument(version("the one that serves"))
    .action(async (name, number, _, command) => (await manage()).show(name, number, flagsOf(command)));
  group
    .command("search <words...>")
    .description("find skills as a request would, best first")
    .option("--limit <count>", "how many to show (default: 10)", integerFrom(1, 500))
    .action(async (words, _, command) => (await manage()).search(words.join(" "), flagsOf(command)));
  group
    .command("history <name>")
    .description("list a skill's versions, with any candidates that wait to be promoted")
    .action(async (name, _, command) => (await manage()).history(name, flagsOf(command)));
  group
    .command("waiting")
    .description("list the candidates, private skills and reports of wrong answers that wait for an admin")
    .action(async (_, command) => (await manage()).waiting(flagsOf(command)));
}

function declareRun(group: Command): void {
  const command = group
    .command("run <name> [input]")
    .description("run a skill, and print its result as JSON")
    .option("-i, --input <json>", "the skill's input: JSON, @file, or - for standard input");
  addLimitFlags(addContextFlag(command)).action(async (name, input) =>
    (await import("./run.ts")).run(name, input, flagsOf(command)),
  );
}

function declareChanges(group: Command): void {
  group
    .command("promote <name>")
    .description("make a candidate serve")
    .addArgument(version("the newest candidate"))
    .action(async (name, number, _, command) =>
      (await manage()).serve("promote", name, number, flagsOf(command)),
    );
  group
    .command("rollback <name>")
    .description("make an earlier version serve again, or bring back a removed skill")
    .addArgument(version("the one before"))
    .action(async (name, number, _, command) =>
      (await manage()).serve("rollback", name, number, flagsOf(command)),
    );
  group
    .command("dismiss <name>")
    .description("take a skill off the waiting list, and leave every version serving whom it does")
    .action(async (name, _, command) => (await manage()).dismiss(name, flagsOf(command)));
  group
    .command("remove <name>")
    .description("retire a learned skill, keeping its versions")
    .action(async (name, _, command) => (await manage()).remove(name, flagsOf(command)));
  group
    .command("purge <name>")
    .description("remove a learned skill for good, with every copy of its code in the database")
    .action(async (name, _, command) => (await import("../commands/erase.ts")).purge(name, flagsOf(command)));
}

function declareTransfers(group: Command): void {
  const format = new Option(
    "--format <format>",
    "agent-skills writes a SKILL.md for each, for coding agents",
  );
  group
    .command("export [names...]")
    .description(
      "write skills as files (default: all; NAME@VERSION for any version); every tenant has those in skills_dir at the next start",
    )
    .option("-o, --out <folder>", "where to write them (default: skills_dir)", notEmpty)
    .addOption(format.choices(["folder", "agent-skills"]).default("folder"))
    .option("--examples", "also write recorded runs for check to replay; they hold real data")
    .option("--force", "replace files that differ")
    .action(async (names, _, command) => (await import("./export.ts")).exportSkills(names, flagsOf(command)));
  group
    .command("import <folder> [names...]")
    .description("add the skills of a folder, ours or TanStack's, to the learned ones")
    .action(async (folder, names, _, command) =>
      (await import("./import.ts")).importSkills(folder, names, flagsOf(command)),
    );
}

function version(byDefault: string): Argument {
  const parse = integerFrom(1, 2 ** 31 - 1);
  return new Argument("[version]", `its number (default: ${byDefault})`).argParser((text) =>
    parse(text.replace(/^v/, "")),
  );
}
