import {
  type FetchLike,
  SdkErrorCode,
  SdkHttpError,
  SSEClientTransport,
  SseError,
} from "@modelcontextprotocol/client";
import type { ToolError } from "../../core/errors.ts";
import { limitBody, tooLarge } from "../http.ts";
import type { ServerTransport } from "./connection.ts";
import { exactFetch } from "./integers.ts";

export interface HttpOptions {
  requestInit: RequestInit;
  fetch: FetchLike;
}

const [CR, LF] = [13, 10];

/** The transport of revision 2024-11-05. One stream carries every answer, and the session lasts as long as it does. */
export function createSseTransport(url: URL, options: HttpOptions, maxBytes: number): ServerTransport {
  const transport: ServerTransport = new SSEClientTransport(url, {
    requestInit: options.requestInit,
    fetch: exactFetch(async (target, init) => {
      const response = await options.fetch(target, init);
      if (init?.method === "POST") return rejectFailure(limitBody(response, maxBytes));
      return limitEvents(response, maxBytes, (error) => {
        transport.failure = error;
      });
    }),
  });
  // The SDK would open the stream again, and so carry on in a new session that was never initialized.
  // Closing is put off for a moment, since the timer for that is set after this handler returns.
  transport.onerror = (error) => {
    if (error instanceof SseError) queueMicrotask(() => void transport.close());
  };
  return transport;
}

/** The SDK's own error has the status only in its message. It follows a redirect within the origin itself. */
async function rejectFailure(response: Response): Promise<Response> {
  const { status, statusText } = response;
  if (status < 400) return response;
  const data = { status, statusText, text: await response.text() };
  throw new SdkHttpError(SdkErrorCode.ClientHttpNotImplemented, `HTTP ${status}`, data);
}

/** As `limitBody`, but for each event by itself, so that a long session does not add up to the limit. */
function limitEvents(response: Response, maxBytes: number, onOver: (error: ToolError) => void): Response {
  if (!response.body || response.status !== 200) return response;
  let bytes = 0;
  let previous = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      for (let index = 0; index < chunk.length && bytes <= maxBytes; index++) {
        const byte = chunk[index] as number;
        // An empty line ends an event. Of all pairs of line breaks, only CR LF does not make one.
        const endsEvent =
          (previous === LF && byte === LF) || (byte === CR && (previous === LF || previous === CR));
        bytes = endsEvent ? 0 : bytes + 1;
        previous = byte;
      }
      if (bytes <= maxBytes) return controller.enqueue(chunk);
      onOver(tooLarge(maxBytes));
      controller.error(tooLarge(maxBytes));
    },
  });
  return new Response(response.body.pipeThrough(counter), { headers: response.headers });
}
