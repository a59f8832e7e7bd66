import { parentPort } from "node:worker_threads";
import { describeError } from "../core/errors.ts";
import type { Verdict } from "./misfit.ts";
import { checkInTime } from "./timed-check.ts";

function judge([schema, value]: [string, string]): Verdict {
  try {
    return { misfit: checkInTime(JSON.parse(schema), value) };
  } catch (thrown) {
    return { error: describeError(thrown) };
  }
}

parentPort?.on("message", (question) => parentPort?.postMessage(judge(question)));
