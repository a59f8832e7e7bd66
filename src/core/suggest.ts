import { distance } from "fastest-levenshtein";

const MAX_LISTED = 12;

/** A sentence that says what exists in place of an unknown name: the nearest names, or else the first few. */
export function suggestNames(unknown: string, known: readonly string[]): string {
  if (known.length === 0) return "None is available.";
  const wanted = unknown.slice(0, 128).toLowerCase();
  const near = known
    .map((name) => ({ name, gap: distance(wanted, name.toLowerCase()) }))
    .filter(
      ({ name, gap }) => gap <= Math.min(3, wanted.length / 2) || name.toLowerCase().endsWith(`_${wanted}`),
    )
    .sort((a, b) => a.gap - b.gap)
    .slice(0, 3);
  if (near.length > 0) return `Did you mean ${near.map(({ name }) => name).join(" or ")}?`;
  const more = known.length > MAX_LISTED ? ` and ${known.length - MAX_LISTED} more` : "";
  return `Available: ${known.slice(0, MAX_LISTED).join(", ")}${more}.`;
}
