import * as z from "zod";
import { SkillwrightError } from "./errors.ts";

/** Throws an error with this name that says which field is at fault. */
export function parseOrThrow<Value>(schema: z.ZodType<Value>, input: unknown, errorName: string): Value {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0] as z.core.$ZodIssue;
  throw new SkillwrightError(errorName, path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message);
}
