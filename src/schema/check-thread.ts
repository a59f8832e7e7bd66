import { parentPort } from "node:worker_threads";
import { BoundedMap } from "../core/bounded-map.ts";
import { cached } from "../core/cached.ts";
import { describeError, type ErrorInfo } from "../core/errors.ts";
import { decodeJson, type JsonText } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { checkWithin } from "./time-limit.ts";
import { prepareCheck } from "./validate.ts";

/** The entry of the thread that checks values which are too large or too slow for the event loop. */

export interface CheckRequest {
  schema: JsonText;
  value: JsonText;
  timeout: number;
}

export interface CheckReply {
  /** What is wrong with the value. */
  problem?: string;
  /** Why it could not be checked. */
  error?: ErrorInfo;
}

/** By their text. A schema is compiled once for as long as it is the same object. */
const schemas = new BoundedMap<JsonText, JSONSchema>(32);

function answer({ schema, value, timeout }: CheckRequest): CheckReply {
  try {
    const check = prepareCheck(
      cached(schemas, schema, () => JSON.parse(schema)),
      value.length,
    );
    const data = decodeJson(value);
    return { problem: checkWithin(timeout, () => check(data)) };
  } catch (thrown) {
    return { error: describeError(thrown) };
  }
}

parentPort?.on("message", (request) => parentPort?.postMessage(answer(request)));
