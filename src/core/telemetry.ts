import { type Attributes, context, type Span, SpanStatusCode, trace } from "@opentelemetry/api";
import { describeError } from "./errors.ts";

/**
 * Does work in an OpenTelemetry span, which is nothing until the program registers an SDK. Spans hold names, ids and
 * counts. Messages, arguments, results and errors' texts stay out of them.
 */
export function inSpan<Result>(
  name: string,
  attributes: Attributes,
  work: (span: Span) => Promise<Result>,
): Promise<Result> {
  return trace.getTracer("skillwright").startActiveSpan(name, { attributes }, async (span) => {
    try {
      return await work(span);
    } catch (error) {
      markFailed(span, describeError(error));
      throw error;
    } finally {
      span.end();
    }
  });
}

export function markFailed(span: Span, { name }: { name: string }): void {
  span.setAttribute("error.type", name).setStatus({ code: SpanStatusCode.ERROR });
}

/** For a callback that comes from elsewhere, such as another process, and belongs under the present span. */
export function underThisSpan<Callback extends (...args: never[]) => unknown>(callback: Callback): Callback {
  return context.bind(context.active(), callback);
}
