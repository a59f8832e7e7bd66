/** The entry of the thread that parses and upgrades one large document, and then ends. */

import { parentPort } from "node:worker_threads";
import { describeError, type ErrorInfo } from "../../core/errors.ts";
import { runAtOnce } from "../../search/steps.ts";
import { buffersOf, type Packed, pack, unpack } from "./packed.ts";
import { type Origin, parse, toOpenApi3 } from "./parse.ts";

export interface ParseRequest extends Origin {
  /** The bytes of a file, or a document that is parsed already. */
  content: Uint8Array | Packed;
}

export type ParseReply = { root: Packed } | { error: ErrorInfo };

function answer({ content, ...origin }: ParseRequest): ParseReply {
  try {
    const parsed = Array.isArray(content) ? runAtOnce(unpack(content)) : parse(content, origin);
    return { root: runAtOnce(pack(toOpenApi3(parsed, origin))) };
  } catch (thrown) {
    return { error: describeError(thrown) };
  }
}

parentPort?.once("message", (request) => {
  const reply = answer(request);
  parentPort?.postMessage(reply, "root" in reply ? buffersOf(reply.root) : []);
});
parentPort?.postMessage("ready");
