import { readFileSync } from "node:fs";
import { Command } from "commander";
import { addCommonFlags, addLimitFlags, addSourceFlags, flagsOf } from "./flags.ts";
import { stdout } from "./output.ts";

/** Only declares the commands. Each imports its code when it runs, so that none pays for another's dependencies. */
export function createProgram(): Command {
  const { version, description } = JSON.parse(
    readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
  );
  // A command inherits these settings if it is made with `.command()`.
  const program = new Command("skillwright")
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => stdout.write(text) })
    .showHelpAfterError("Add --help to see the usage.");

  for (const declare of [declareEval, declareRun]) declare(program);
  return addCommonFlags(program);
}

function declareEval(program: Command): void {
  const command = program
    .command("eval")
    .description("run TypeScript in the sandbox, and print its result as JSON")
    .argument("<code>", "the script, or - for standard input");
  addScriptFlags(command).action(async (code) => {
    const { evaluate } = await import("./commands/script.ts");
    await evaluate(code, flagsOf(command));
  });
}

function declareRun(program: Command): void {
  const command = program
    .command("run")
    .description("run a TypeScript file in the sandbox, and print its result as JSON")
    .argument("<file>", "the script's file, or - for standard input");
  addScriptFlags(command).action(async (file) => {
    const { runFile } = await import("./commands/script.ts");
    await runFile(file, flagsOf(command));
  });
}

function addScriptFlags(command: Command): Command {
  command.option("-i, --input <json>", "the script's input: JSON, @file, or - for standard input");
  return addLimitFlags(addSourceFlags(command));
}
