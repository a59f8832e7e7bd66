import { Command } from "commander";
import manifest from "#assets/manifest";
import {
  addCommonFlags,
  addContextFlag,
  addLimitFlags,
  addModelFlags,
  addServerFlags,
  addSourceFlags,
  flagsOf,
  notEmpty,
} from "./flags.ts";
import { stdout } from "./output.ts";
import { declareSkills } from "./skills/index.ts";

/** Only declares the commands. Each imports its code when it runs, so that none pays for another's dependencies. */
export function createProgram(): Command {
  const { version, description } = manifest;
  // A command inherits these settings if it is made with `.command()`.
  const program = new Command("skillwright")
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => stdout.write(text) })
    .showHelpAfterError("Add --help to see the usage.");

  program
    .command("init")
    .description("start a project: a config, an example tool and a skills folder")
    .argument("[folder]", "where to put it (default: here)")
    .action(async (folder, _, command) =>
      (await import("./commands/init.ts")).init(folder, flagsOf(command)),
    );
  declareAgentCommands(program);
  declareScriptCommands(program);
  declareSkills(program);
  const login = program
    .command("login")
    .description("sign in to an MCP server that asks for OAuth")
    .argument("<source>", "the server's name");
  addSourceFlags(login).action(async (source) =>
    (await import("./commands/login.ts")).login(source, flagsOf(login)),
  );
  program
    .command("backup")
    .description("copy the database to a new file, even while it is being served")
    .argument("<file>", "where to write the copy")
    .action(async (file, _, command) =>
      (await import("./commands/backup.ts")).backup(file, flagsOf(command)),
    );
  program
    .command("erase")
    .description("remove all of one user's data, or all of a tenant's, for good")
    .option(
      "--tenant <name>",
      "alone, the tenant to erase; with --subject, theirs (default: local)",
      notEmpty,
    )
    .option("--subject <name>", "the user to erase", notEmpty)
    .action(async (_, command) => (await import("./commands/erase.ts")).erase(flagsOf(command)));
  return addCommonFlags(program);
}

function declareAgentCommands(program: Command): void {
  const serve = program.command("serve").description("serve the agent over HTTP");
  addAgentFlags(addServerFlags(serve)).action(async () =>
    (await import("./commands/serve.ts")).serveProject(flagsOf(serve)),
  );

  const mcp = program.command("mcp").description("offer the tools and skills to an MCP client, over stdio");
  addLimitFlags(addSourceFlags(mcp)).action(async () =>
    (await import("./commands/mcp.ts")).serveMcp(flagsOf(mcp)),
  );

  const chat = program
    .command("chat")
    .description("talk to the agent in the terminal, or pipe in one message a line")
    .option("--thread <id>", "go on with this conversation, or start it");
  addAgentFlags(addContextFlag(chat)).action(async () =>
    (await import("./commands/chat.ts")).chatInTerminal(flagsOf(chat)),
  );
}

function declareScriptCommands(program: Command): void {
  const evaluate = program
    .command("eval")
    .description("run TypeScript in the sandbox, and print its result as JSON")
    .argument("<code>", "the script, or - for standard input");
  addScriptFlags(evaluate).action(async (code) =>
    (await import("./commands/script.ts")).evaluate(code, flagsOf(evaluate)),
  );

  const run = program
    .command("run")
    .description("run a TypeScript file in the sandbox, and print its result as JSON")
    .argument("<file>", "the script's file, or - for standard input");
  addScriptFlags(run).action(async (file) =>
    (await import("./commands/script.ts")).runFile(file, flagsOf(run)),
  );

  const types = program
    .command("types")
    .description("declare the tools and skills, so that an editor can check scripts")
    .option("-o, --out <file>", "or - for standard output (default: beside the config)")
    .option("--check [scripts...]", "write nothing, and check these scripts, or else the skills, with tsc");
  addSourceFlags(types).action(async () => (await import("./commands/types.ts")).types(flagsOf(types)));

  const tools = program.command("tools").description("list the tools, with each source's state and problems");
  addSourceFlags(tools).action(async () => (await import("./commands/tools.ts")).tools(flagsOf(tools)));
}

function addAgentFlags(command: Command): Command {
  return addLimitFlags(addSourceFlags(addModelFlags(command)));
}

function addScriptFlags(command: Command): Command {
  command.option("-i, --input <json>", "the script's input: JSON, @file, or - for standard input");
  return addLimitFlags(addSourceFlags(addContextFlag(command)));
}
