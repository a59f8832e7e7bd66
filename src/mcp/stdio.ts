import { Readable, type Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { ProtocolErrorCode, type RequestId } from "@modelcontextprotocol/server";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Agent } from "../agent/agent.ts";
import { describeError } from "../core/errors.ts";
import { type BodyLimits, bodyTooLarge, DEFAULT_BODY_LIMITS, parseJsonBody } from "../core/json-body.ts";
import { quoteLargeIntegers } from "../core/json-integers.ts";
import { findOversize } from "./message-size.ts";
import { createMcpServer } from "./server.ts";

/** The body limits apply to each message. */
export interface StdioOptions extends Partial<BodyLimits> {
  input: Readable;
  output: Writable;
  signal: AbortSignal;
}

/** Serves the local admin until the input ends or the signal is aborted. Calls still under way are then cancelled. */
export async function serveMcpStdio(agent: Agent, options: StdioOptions): Promise<void> {
  const {
    input,
    output,
    signal,
    maxBodyBytes = DEFAULT_BODY_LIMITS.maxBodyBytes,
    maxDepth = DEFAULT_BODY_LIMITS.maxDepth,
  } = options;
  const { log } = agent;
  const refuse: Refuse = (message, id) => {
    log("errors", `An MCP message was refused. ${message}`);
    const error = { code: ProtocolErrorCode.InvalidRequest, message };
    // Sending fails only once the client has gone.
    if (id !== undefined) transport.send({ jsonrpc: "2.0", id, error }).catch(() => {});
  };
  const messages = boundInput(input, { maxBodyBytes, maxDepth }, refuse);
  // A line that is within the limit grows when its large integers are quoted.
  const transport = new StdioServerTransport(messages, output, { maxBufferSize: 2 * maxBodyBytes });
  const handle = serveStdio(
    async ({ era }) => createMcpServer({ session: await agent.session(), log, era, canNotify: true }),
    { transport, onerror: (error) => log("errors", `MCP: ${error.message}`) },
  );
  // The handle has no way to say that the connection has ended.
  const { onclose } = transport;
  await new Promise<void>((resolve) => {
    transport.onclose = () => resolve(onclose?.());
    signal.addEventListener("abort", () => resolve());
  });
  await handle.close();
}

const NEWLINE = Buffer.from("\n");
/** Kept from the end of a line that is too long, for its id. */
const EDGE_BYTES = 256;

const ID = String.raw`"id"\s*:\s*(-?\d+|"[\w.:-]*")`;
const TEXT_FIELD = String.raw`"\w+"\s*:\s*"[^"\\]*"`;
/** Clients write a message's id before its `params` or after them. In either place it can be read without parsing. */
const ID_AT_START = new RegExp(String.raw`^\s*{\s*(?:${TEXT_FIELD}\s*,\s*)*${ID}\s*,`);
const ID_AT_END = new RegExp(String.raw`,\s*${ID}(?:\s*,\s*${TEXT_FIELD})*\s*}\s*$`);

type Refuse = (problem: string, id: RequestId | undefined) => void;

/** Passes on only the lines that are within the limits of an HTTP body. The SDK would disconnect on a long one. */
function boundInput(input: Readable, limits: BodyLimits, refuse: Refuse): Readable {
  async function* accepted(): AsyncGenerator<Buffer> {
    for await (const line of linesOf(input, limits.maxBodyBytes)) {
      const problem = findProblem(line, limits);
      if (problem) refuse(problem, idIn(line));
      else yield Buffer.from(`${quoteLargeIntegers(line.toString())}\n`);
    }
    // The end of the input cancels what is under way, so a handshake that was piped in gets one tick to finish first.
    await setImmediate();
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
