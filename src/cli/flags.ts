import { type Command, InvalidArgumentError } from "commander";
import { MODELS } from "../domain/models.ts";
import { type Flags, MAX_SECONDS } from "../project/config/flags.ts";

/** The command's options, those of the commands above it, and its `specs`. */
export function flagsOf<Own = object>(command: Command): Flags & Own {
  const index = command.registeredArguments.findIndex((argument) => argument.name() === "specs");
  return { ...command.optsWithGlobals<Flags & Own & object>(), specs: command.processedArgs[index] };
}

/** Gives a command, and every command under it, the options that all have. */
export function addCommonFlags(command: Command): Command {
  for (const subcommand of command.commands) addCommonFlags(subcommand);
  return command
    .optionsGroup("Options:")
    .option("-c, --config <file>", "the config file (default: skillwright.toml or .json in this folder)")
    .option("--json", "print JSON, for a program to read")
    .option("--debug", "log what happens to standard error");
}

/** Call it after adding the command's own arguments: `specs` takes the rest. */
export function addSourceFlags(command: Command): Command {
  return command
    .argument("[specs...]", "OpenAPI documents, each as name=file or name=URL")
    .optionsGroup("Sources:")
    .option("--mcp <name=command|url>", "an MCP server (repeatable)", collect)
    .option("--auth <name:VARIABLE>", "the environment variable with a source's token (repeatable)", collect)
    .option("--io-dir <folder>", "let scripts read and write files in this folder");
}

export function addLimitFlags(command: Command): Command {
  return command
    .optionsGroup("Limits for each script:")
    .option("--timeout <seconds>", "time (default: 30)", numberFrom(0.001, MAX_SECONDS))
    .option("--memory-limit <MB>", "memory (default: 128)", integerFrom(1, 2048))
    .option("--max-api-calls <count>", "tool calls (default: 1000)", integerFrom(0, 2 ** 31 - 1));
}

export function addModelFlags(command: Command): Command {
  return command
    .optionsGroup("Models:")
    .option("--model <provider:name>", `such as anthropic:${MODELS.anthropic.main}`)
    .option("--selector <provider:name>", "a cheap model that selects skills");
}

export function addServerFlags(command: Command): Command {
  return command
    .optionsGroup("Server:")
    .option("-p, --port <port>", "0 takes any that is free (default: 3000)", integerFrom(0, 65_535))
    .option("--host <address>", "any but a loopback address needs auth (default: 127.0.0.1)")
    .option("--auth-authority <url>", "accept JWTs from this issuer")
    .option("--auth-audience <audience>", "the audience that they must name")
    .option("--auth-jwks-uri <url>", "the issuer's keys (default: from its metadata)");
}

export function notEmpty(text: string): string {
  if (text === "") throw new InvalidArgumentError("It is empty.");
  return text;
}

export function integerFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function numberFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a number from ${least} to ${most}.`);
  };
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function addContextFlag(command: Command): Command {
  return command.option(
    "--request-context <json>",
    "what tools find in context.requestContext: JSON or @file",
  );
}
