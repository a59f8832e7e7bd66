import { once } from "node:events";
import { readFile, stat } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { describeError, toError } from "../../core/errors.ts";
import { formatBytes } from "../../core/limits.ts";
import { decodeDeclared } from "../../core/text-file.ts";
import { runInSlices } from "../../search/steps.ts";
import { type Deadline, NO_TIMEOUT, withDeadline } from "../deadline.ts";
import { connectionError, httpError, limitBody } from "../http.ts";
import { Document, type Node } from "./document.ts";
import { buffersOf, pack, unpack } from "./packed.ts";
import { isOpenApi3, type Origin, parse, specError, toOpenApi3 } from "./parse.ts";
import type { ParseReply, ParseRequest } from "./parse-thread.ts";

export type Spec = string | URL | Node;

const MAX_DOCUMENT_BYTES = 128 * 1024 * 1024;
/** Parsing more than this would hold the event loop for tens of milliseconds. */
const MAX_INLINE_BYTES = { json: 1024 * 1024, yaml: 24 * 1024 };

/** Reads the one file or URL that it is given, and nothing that the document refers to. Only fetching has a time limit. */
export async function loadDocument(spec: Spec, source: string, deadline: Deadline): Promise<Document> {
  const { content, ...origin }: Origin & { content: Uint8Array | Node } =
    typeof spec === "string" || spec instanceof URL
      ? await withDeadline(deadline, (signal) => readSpec(String(spec), signal))
      : { content: spec, label: `The document of ${source}` };
  const root = await withDeadline({ ...deadline, timeout: NO_TIMEOUT }, (signal) =>
    toRoot(content, origin, signal),
  );
  return new Document(root, origin.url === undefined ? undefined : new URL(origin.url));
}

async function readSpec(address: string, signal: AbortSignal): Promise<Origin & { content: Uint8Array }> {
  if (!/^https?:\/\//i.test(address)) {
    const path = address.startsWith("file:") ? fileURLToPath(address) : address;
    return { content: await read(path), label: path };
  }
  // The rest of the URL may hold a key.
  const label = address.replace(/[?#].*/s, "").replace(/\/\/[^/]*@/, "//");
  try {
    const response = await fetch(address, { signal });
    const content = Buffer.from(await limitBody(response, MAX_DOCUMENT_BYTES).arrayBuffer());
    const contentType = response.headers.get("content-type") ?? "";
    if (response.ok) return { content, label, contentType, url: response.url || address };
    throw httpError(
      `Fetching ${label}`,
      response.status,
      decodeDeclared(content, contentType) ?? content.toString(),
    );
  } catch (error) {
    throw connectionError(label, error);
  }
}

async function read(path: string): Promise<Uint8Array> {
  try {
    if ((await stat(path)).size <= MAX_DOCUMENT_BYTES) return await readFile(path);
  } catch (error) {
    const { code } = Object(error);
    throw specError(path, code === "ENOENT" ? "does not exist." : `cannot be read (${code}).`);
  }
  throw specError(path, `is over the limit of ${formatBytes(MAX_DOCUMENT_BYTES)}.`);
}

/** Starting a thread costs more than reading a small document does, so only a large one gets a thread. */
async function toRoot(content: Uint8Array | Node, origin: Origin, signal: AbortSignal): Promise<Node> {
  const isBytes = content instanceof Uint8Array;
  const parsedElsewhere = isBytes && isLarge(content) && (await readOnThread({ content, ...origin }, signal));
  const root = parsedElsewhere || (isBytes ? parse(content, origin) : content);
  if (isOpenApi3(root)) return root;
  // A host's object may hold something that cannot travel, such as a function.
  const packed = await runInSlices(pack(root)).catch(() => []);
  const upgraded = packed.length > 1 && (await readOnThread({ content: packed, ...origin }, signal));
  return upgraded || toOpenApi3(root, origin);
}

function isLarge(bytes: Uint8Array): boolean {
  const isJson = /^\s*\{/.test(new TextDecoder().decode(bytes.subarray(0, 100)));
  return bytes.length > MAX_INLINE_BYTES[isJson ? "json" : "yaml"];
}

/** Gives nothing if the runtime allows no thread. Otherwise the content is used up. */
async function readOnThread(request: ParseRequest, signal: AbortSignal): Promise<Node | undefined> {
  let worker: Worker | undefined;
  let isReady = false;
  let reply: ParseReply;
  try {
    const { default: program } = await import("#assets/parse-thread");
    // The application's own flags, such as --import, are not for the thread.
    worker = new Worker(program, { eval: true, execArgv: [] });
    await once(worker, "message", { signal });
    isReady = true;
    worker.postMessage(request, buffersOf([request.content].flat()));
    [reply] = await once(worker, "message", { signal });
  } catch (error) {
    signal.throwIfAborted();
    if (!isReady) return undefined;
    throw specError(request.label, `cannot be read: ${describeError(error).message}.`);
  } finally {
    // An error that comes after a cancellation would otherwise be thrown in the host.
    void worker?.on("error", () => {}).terminate();
  }
  if ("error" in reply) throw toError(reply.error);
  return (await runInSlices(unpack(reply.root))) as Node;
}
