import { Command } from "commander";
import { readManifest } from "../core/manifest.ts";
import {
  addCommonFlags,
  addLimitFlags,
  addModelFlags,
  addServerFlags,
  addSourceFlags,
  flagsOf,
} from "./flags.ts";
import { stdout } from "./output.ts";
import { declareSkills } from "./skills/index.ts";

/** Only declares the commands. Each imports its code when it runs, so that none pays for another's dependencies. */
export function createProgram(): Command {
  const { version, description } = readManifest();
  // A command inherits these settings if it is made with `.command()`.
  const program = new Command("skillwright")
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => stdout.write(text) })
    .showHelpAfterError("Add --help to see the usage.");

  for (const declare of [
    declareInit,
    declareServe,
    declareMcp,
    declareChat,
    declareEval,
    declareRun,
    declareTypes,
    declareSkills,
    declareBackup,
  ])
    declare(program);
  return addCommonFlags(program);
}

function declareInit(program: Command): void {
  const command = program
    .command("init")
    .description("start a project: a config, an example tool and a skills folder")
    .argument("[folder]", "where to put it (default: here)");
  command.action(async (folder) => {
    const { init } = await import("./commands/init.ts");
    init(folder, flagsOf(command));
  });
}

function declareServe(program: Command): void {
  const command = program.command("serve").description("serve the agent over HTTP");
  addServerFlags(command);
  addAgentFlags(command).action(async () => {
    const { serveProject } = await import("./commands/serve.ts");
    await serveProject(flagsOf(command));
  });
}

function declareMcp(program: Command): void {
  const command = program
    .command("mcp")
    .description("offer the tools and skills to an MCP client, over stdio");
  addLimitFlags(addSourceFlags(command)).action(async () => {
    const { serveMcp } = await import("./commands/mcp.ts");
    await serveMcp(flagsOf(command));
  });
}

function declareChat(program: Command): void {
  const command = program
    .command("chat")
    .description("talk to the agent in the terminal, or pipe in one message a line")
    .option("--thread <id>", "go on with this conversation, or start it");
  addAgentFlags(command).action(async () => {
    const { chatInTerminal } = await import("./commands/chat.ts");
    await chatInTerminal(flagsOf(command));
  });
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

function declareTypes(program: Command): void {
  const command = program
    .command("types")
    .description("declare the tools and skills, so that an editor can check scripts")
    .option("-o, --out <file>", "or - for standard output (default: skillwright.d.ts beside the config)")
    .option("--check [scripts...]", "write nothing, and check these scripts, or else the skills, with tsc");
  addSourceFlags(command).action(async () => {
    const { types } = await import("./commands/types.ts");
    await types(flagsOf(command));
  });
}

function declareBackup(program: Command): void {
  const command = program
    .command("backup")
    .description("copy the database to a new file, even while it is being served")
    .argument("<file>", "where to write the copy");
  command.action(async (file) => {
    const { backup } = await import("./commands/backup.ts");
    await backup(file, flagsOf(command));
  });
}

function addAgentFlags(command: Command): Command {
  return addLimitFlags(addSourceFlags(addModelFlags(command)));
}

function addScriptFlags(command: Command): Command {
  command.option("-i, --input <json>", "the script's input: JSON, @file, or - for standard input");
  return addLimitFlags(addSourceFlags(command));
}
