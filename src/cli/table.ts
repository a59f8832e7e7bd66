import { print } from "./output.ts";
import { printable } from "./terminal.ts";

const GAP = "  ";

/** One line a row. On a terminal, the last column is cut to fit. */
export function printTable(rows: readonly (readonly string[])[]): void {
  const flat = rows.map((cells) => cells.map((cell) => printable(cell.replace(/\s+/g, " "))));
  const widths = (flat[0] ?? []).map((_, column) =>
    flat.reduce((widest, cells) => Math.max(widest, cells[column]?.length ?? 0), 0),
  );
  const lastStartsAt = widths.slice(0, -1).reduce((sum, width) => sum + width + GAP.length, 0);
  const room = Math.max(process.stdout.columns || Number.POSITIVE_INFINITY, lastStartsAt + 20);
  for (const cells of flat) {
    const line = cells
      .map((cell, column) => (column < widths.length - 1 ? cell.padEnd(widths[column] ?? 0) : cell))
      .join(GAP)
      .trimEnd();
    print(line.length > room ? `${line.slice(0, room - 1)}…` : line);
  }
}
