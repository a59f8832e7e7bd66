import { type CallToolResult, type InputRequiredResult, inputRequired } from "@modelcontextprotocol/server";
import { showResult } from "../chat/history.ts";
import type { ErrorInfo } from "../core/errors.ts";
import { decodeJson } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { Answer } from "../domain/journal.ts";
import type { OpenInterrupt } from "../domain/pause.ts";
import { toForm } from "./approval.ts";
import { NO_ELICITATION } from "./prompts.ts";
import type { Target } from "./tools.ts";

/** The text is what a chat's model would read. It is not repeated as `structuredContent`, which some clients show too. */
export function toToolResult({ tool, isSkill }: Target, answer: Answer, maxChars: number): CallToolResult {
  if (answer.error) return toErrorResult(answer.error, maxChars);
  // The built-in tools report a failure in their result.
  const error = isSkill ? undefined : Object(decodeJson(answer.value)).error;
  return toResult(preview(showResult(tool, answer.value), maxChars), error);
}

export function toErrorResult(error: ErrorInfo, maxChars: number): CallToolResult {
  return toResult(preview(`${error.name}: ${error.message}`, maxChars), error);
}

/** The state names a stored pause, which only its own caller can find, so it needs no signature. */
export function toInputRequired(questions: readonly OpenInterrupt[]): InputRequiredResult {
  const requests = questions.map((interrupt) => [interrupt.id, inputRequired.elicit(toForm(interrupt))]);
  return inputRequired({ inputRequests: Object.fromEntries(requests), requestState: questions[0]?.id });
}

/** A script may have caught the refusal and returned its words, so the text is searched rather than the error. */
export function withApprovalAdvice(result: CallToolResult): CallToolResult {
  const [first] = result.content;
  if (first?.type !== "text" || !first.text.includes("needs approval, and nobody can be asked"))
    return result;
  return { ...result, content: [first, { type: "text", text: NO_ELICITATION }] };
}

function toResult(text: string, error: unknown): CallToolResult {
  return { content: [{ type: "text", text }], ...(error !== undefined && { isError: true }) };
}
