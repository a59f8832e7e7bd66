#!/usr/bin/env node
import { reportFailure } from "./failure.ts";
import { exit, reserveStdout } from "./output.ts";
import { createProgram } from "./program.ts";

function fail(thrown: unknown): Promise<never> {
  return exit(reportFailure(thrown));
}

reserveStdout();
process.on("uncaughtException", fail).on("unhandledRejection", fail);
createProgram()
  .parseAsync()
  .then(() => exit(Number(process.exitCode ?? 0)), fail);
