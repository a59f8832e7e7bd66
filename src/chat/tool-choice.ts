import * as z from "zod";
import { configError } from "../core/errors.ts";
import { suggestNames } from "../core/suggest.ts";
import type { ToolChoice } from "../domain/model.ts";

export const ToolChoiceSchema: z.ZodType<ToolChoice> = z.union(
  [z.enum(["auto", "none", "required"]), z.object({ type: z.literal("tool"), toolName: z.string() })],
  { error: 'Expected "auto", "none", "required" or { type: "tool", toolName }.' },
);

/** A choice that forces a call holds for a request's first model call only. Otherwise the model could never answer. */
export function choiceForStep(choice: ToolChoice | undefined, isFirst: boolean): ToolChoice | undefined {
  return isFirst || choice === "none" ? choice : undefined;
}

/** Throws if the model could not do as it is told. */
export function checkChoice(choice: ToolChoice | undefined, names: readonly string[]): void {
  if (choice === "required" && names.length === 0)
    throw configError('toolChoice is "required", but the model has no tools.');
  if (typeof choice !== "object" || names.includes(choice.toolName)) return;
  const { toolName } = choice;
  const advice = `${suggestNames(toolName, names)} In code mode, list it in directTools.`;
  throw configError(`toolChoice names ${toolName}, which the model cannot call directly. ${advice}`);
}
