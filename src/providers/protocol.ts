import type { Endpoint, Vendor } from "./endpoint.ts";
import type { Prompt } from "./prompt.ts";
import type { ReplyWriter } from "./reply-writer.ts";

export type Send<Body, Chunk> = (body: Body, signal: AbortSignal) => Promise<AsyncIterable<Chunk>>;

/** One API, as two translations: request out, stream in. */
export interface Protocol<Body, Chunk, Quirk extends string = never> {
  vendor: Vendor;
  /** With the server's host name, this decides whose reasoning is sent back. */
  scope: string;
  /** Demands that only some servers make, each known by the words with which they refuse a request. */
  quirks: Record<Quirk, RegExp>;
  /** What to try when a server other than the vendor's answers 404. */
  notFoundAdvice: string;
  connect(endpoint: Endpoint): Send<Body, Chunk>;
  toBody(prompt: Prompt, quirks: ReadonlySet<Quirk>, endpoint: Endpoint): Body;
  createReader(reply: ReplyWriter): (chunk: Chunk) => void;
}
