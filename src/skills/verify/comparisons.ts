// Finds a filter that can never match, because it compares a field with a value of another spelling or type.

import { preview } from "../../core/preview.ts";
import type { ScriptShape } from "../../sandbox/types.ts";

/**
 * Says why the code's comparisons of a field cannot hold, given the `values` that the field had and those that a schema `allows`.
 * A value that merely did not occur is no fault: a customer may have no cancelled orders.
 */
export function findVainComparison(
  { equals, isOrderedAsNumber }: ScriptShape["fields"][number],
  values: readonly unknown[],
  allows: readonly unknown[] | undefined,
): string | undefined {
  const show = (value: unknown): string => preview(JSON.stringify(value), 40);
  const given = values.filter((value) => value !== null && value !== undefined);
  if (
    isOrderedAsNumber &&
    given.length > 0 &&
    given.every((value) => typeof value === "string" && Number.isNaN(Number(value)))
  )
    return "is text, and is compared with a number or a Date";
  if (equals.some((literal) => given.includes(literal))) return undefined;

  const loosely = (value: unknown): string =>
    String(value)
      .toLowerCase()
      .replace(/[\s_-]/g, "");
  for (const literal of equals) {
    const meant = given.find((value) => typeof value !== "object" && loosely(value) === loosely(literal));
    if (meant !== undefined) return `is compared with ${show(literal)}, but has ${show(meant)}`;
  }
  // The schema is believed only where the data agrees with it.
  const isRuledOut =
    allows &&
    given.every((value) => allows.includes(value)) &&
    !equals.some((literal) => allows.includes(literal));
  return isRuledOut && equals.length > 0
    ? `is compared with ${show(equals[0])}, but is one of ${preview(allows.join(", "), 100)}`
    : undefined;
}
