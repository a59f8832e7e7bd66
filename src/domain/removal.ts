// The rules about removed data: who may erase what, and who may still read retired code.

import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import { parseOrThrow } from "../core/parse.ts";
import { type Caller, isSameSubject, LOCAL_CALLER } from "./caller.ts";
import type { Journal } from "./journal.ts";
import type { SkillVersion } from "./skill.ts";
import { requireAdmin } from "./versions.ts";

/** One subject, or without `subject` the whole tenant. */
export interface ErasureTarget {
  tenant: string;
  subject?: string;
}

export interface Erasure {
  /** Whether anything was stored for the target. */
  found: boolean;
  /** The skills that the subject wrote for the tenant, which stay without their name and examples. */
  keptSkills: string[];
}

/** Strict, and with no room for `undefined`, so that a misspelt or unset subject does not come to mean everyone. */
const Target = z.strictObject({ tenant: z.string().min(1), subject: z.string().min(1).exactOptional() });

/** An admin erases within their own tenant. The local admin is the operator, who may erase any. */
export function checkErasure(caller: Caller, given: ErasureTarget): ErasureTarget {
  requireAdmin(caller, "erase data");
  const target = parseOrThrow(Target, given, "InvalidInputError");
  if (target.tenant === caller.tenant || isSameSubject(caller, LOCAL_CALLER)) return target;
  throw new SkillwrightError("Forbidden", "An admin may erase only their own tenant's data.", {
    kind: "denied",
  });
}

/** A journal holds the code that ran. A member is given an empty source once they may no longer read that version. */
export async function withReadableSource(
  journal: Journal,
  library: { caller: Caller; getVersion(name: string, version: number): Promise<SkillVersion | null> },
): Promise<Journal> {
  const { skill, script } = journal;
  if (!skill || !script?.source || library.caller.admin === true) return journal;
  const readable = await library.getVersion(skill.name, skill.version);
  return readable?.code === script.source ? journal : { ...journal, script: { ...script, source: "" } };
}
