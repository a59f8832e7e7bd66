import { SkillwrightError } from "../../core/errors.ts";
import { formatBytes, type Limits, memoryError, timeoutError } from "../../core/limits.ts";
import { preview } from "../../core/preview.ts";
import { hideSecrets } from "../../core/secrets.ts";
import { type Delivery, PROTOCOL, Status } from "./wire.ts";

/** Cloudflare's limit for an isolate. It cannot be set. */
const WORKER_MEGABYTES = 128;
const MB = 1024 * 1024;
/** Room in an answer for all but values: logs, traced reads, or a script's shape. */
const OTHER_BYTES = 16 * MB;
const MAX_PROBLEM_BYTES = 4096;

/** The request may succeed if it is made again, to a new isolate. */
export class Lost extends Error {}

/** Makes requests to the Worker, and turns each way in which one can fail into a clear error. */
export class WorkerClient {
  readonly #url: URL;
  readonly #headers: Record<string, string>;

  constructor(url: URL, authorization: string) {
    this.#url = url;
    this.#headers = {
      "content-type": "application/json",
      [PROTOCOL.header]: PROTOCOL.version,
      ...(authorization && { authorization }),
    };
  }

  /** The path and query are left out, since they may hold a key. */
  outage(problem: string): SkillwrightError {
    const message = `The sandbox's Worker at ${this.#url.origin} ${problem}`;
    return new SkillwrightError("SandboxError", message, { kind: "unavailable" });
  }

  /** Gives the text of the answer. */
  async post(delivery: Delivery, limits: Limits, signal: AbortSignal): Promise<string> {
    try {
      const response = await fetch(this.#url, {
        method: "POST",
        headers: this.#headers,
        body: JSON.stringify(delivery),
        // Following one would send the secret, the script and its data to another address.
        redirect: "manual",
        signal,
      });
      return await this.#read(response, limits);
    } catch (thrown) {
      signal.throwIfAborted();
      if (thrown instanceof SkillwrightError || thrown instanceof Lost) throw thrown;
      const { cause, code, name } = Object(thrown);
      throw new Lost(`could not be reached (${cause?.code ?? code ?? name}).`);
    }
  }

  async #read(response: Response, limits: Limits): Promise<string> {
    const { status, headers } = response;
    if (!headers.has(PROTOCOL.header)) {
      await response.body?.cancel();
      if (status >= 500) throw new Lost(`failed with HTTP ${status}.`);
      if (status === 429) throw this.outage("is over a limit on requests (HTTP 429).");
      const what =
        status >= 300 && status < 400 ? "a redirect, which is not followed" : "something else's answer";
      throw this.outage(`gave ${what} (HTTP ${status}). Check workerUrl, and any proxy on the way.`);
    }

    // A value is JSON inside a JSON string, which can double its size.
    const mostForReports = Math.min(2 * limits.maxTransferBytes + OTHER_BYTES, WORKER_MEGABYTES * MB);
    const text = await this.#readText(response, status === 200 ? mostForReports : MAX_PROBLEM_BYTES);
    if (status === 200) return text;
    if (status === Status.outOfTime) throw timeoutError(limits);
    if (status === Status.outOfMemory) throw memoryError({ memoryLimit: WORKER_MEGABYTES });
    if (status === Status.lost) throw new Lost("keeps losing the script.");
    const problem = `answered HTTP ${status}. ${preview(hideSecrets(text), 300)}`;
    throw status === Status.isolateFailed ? new Lost(problem) : this.outage(problem);
  }

  async #readText({ body }: Response, maxBytes: number): Promise<string> {
    const chunks: Uint8Array[] = [];
    let bytes = 0;
    for await (const chunk of body ?? []) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw this.outage(`sent more than ${formatBytes(maxBytes)} in one answer.`);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks).toString();
  }
}
