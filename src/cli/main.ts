#!/usr/bin/env node
import { describeError } from "../core/errors.ts";
import { reportFailure } from "./failure.ts";
import { exit, reserveStdout } from "./output.ts";
import { createProgram } from "./program.ts";

function fail(thrown: unknown): Promise<never> {
  return exit(reportFailure(thrown));
}

function crash(cause: unknown): void {
  const message = `An error was not handled, perhaps in a tool module (--debug shows where): ${describeError(cause).message}`;
  fail(new Error(message, { cause }));
}

reserveStdout();
process.on("uncaughtException", crash).on("unhandledRejection", crash);
// Every command ends by calling exit(). Without this, one that can never end would leave with status 0.
process.once("beforeExit", () => fail(new Error("A promise will never settle, perhaps in a tool module.")));
createProgram()
  .parseAsync()
  .then(() => exit(Number(process.exitCode ?? 0)), fail);
