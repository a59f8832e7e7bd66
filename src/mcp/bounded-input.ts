import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { RequestId } from "@modelcontextprotocol/server";
import { describeError } from "../core/errors.ts";
import { type BodyLimits, bodyTooLarge, parseJsonBody } from "../core/json-body.ts";
import { findOversize } from "./message-size.ts";

const NEWLINE = Buffer.from("\n");
/** Kept from the end of a line that is too long, for its id. */
const EDGE_BYTES = 256;

const ID = String.raw`"id"\s*:\s*(-?\d+|"[\w.:-]*")`;
const TEXT_FIELD = String.raw`"\w+"\s*:\s*"[^"\\]*"`;
/** Clients write a message's id before its `params` or after them. In either place it can be read without parsing. */
const ID_AT_START = new RegExp(String.raw`^\s*{\s*(?:${TEXT_FIELD}\s*,\s*)*${ID}\s*,`);
const ID_AT_END = new RegExp(String.raw`,\s*${ID}(?:\s*,\s*${TEXT_FIELD})*\s*}\s*$`);

export type Refuse = (problem: string, id: RequestId | undefined) => void;

/** Passes on the lines that would be taken as the body of an HTTP request. The SDK would hang up on a long one. */
export function boundInput(input: Readable, limits: BodyLimits, refuse: Refuse): Readable {
  async function* accepted(): AsyncGenerator<Buffer> {
    for await (const line of linesOf(input, limits.maxBodyBytes)) {
      const problem = findProblem(line, limits);
      if (problem) refuse(problem, idIn(line));
      else yield Buffer.concat([line, NEWLINE]);
    }
    // The end of the input cancels what is under way, so a handshake that was piped in is first given its turn.
    await nextTurn();
  }
  return Readable.from(accepted());
}

function findProblem(line: Buffer, limits: BodyLimits): string | undefined {
  try {
    if (line.length > limits.maxBodyBytes) throw bodyTooLarge(limits.maxBodyBytes);
    return findOversize(parseJsonBody(new TextDecoder().decode(line), limits));
  } catch (error) {
    return describeError(error).message;
  }
}

/** A line that is over the limit loses its middle, but stays over the limit. */
async function* linesOf(input: Readable, maxBytes: number): AsyncGenerator<Buffer<ArrayBuffer>> {
  let kept: Buffer[] = [];
  let keptBytes = 0;
  let tail = Buffer.alloc(0);
  for await (const chunk of input as AsyncIterable<Buffer>) {
    for (let start = 0; start < chunk.length; ) {
      const end = chunk.indexOf(NEWLINE, start);
      const piece = chunk.subarray(start, end < 0 ? undefined : end);
      if (keptBytes > maxBytes) tail = Buffer.concat([tail, piece]).subarray(-EDGE_BYTES);
      else {
        kept.push(piece);
        keptBytes += piece.length;
      }
      if (end < 0) break;
      yield Buffer.concat([...kept, tail]);
      [kept, keptBytes, tail, start] = [[], 0, Buffer.alloc(0), end + 1];
    }
  }
}

function idIn(line: Buffer): RequestId | undefined {
  const [start, end] = [line.subarray(0, EDGE_BYTES).toString(), line.subarray(-EDGE_BYTES).toString()];
  const id = ID_AT_START.exec(start)?.[1] ?? ID_AT_END.exec(end)?.[1];
  if (id === undefined) return undefined;
  return id.startsWith('"') ? id.slice(1, -1) : Number(id);
}
