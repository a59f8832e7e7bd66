import { cpus, totalmem } from "node:os";

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/**
 * The median milliseconds of each arm. Arms take turns in rounds, so that a busy moment on the machine falls on all
 * of them, and the warm-up rounds are not counted. Each call gets a number that no other has.
 */
export async function compare(arms, { rounds = 5, warmUps = 1, perRound }) {
  const times = Object.fromEntries(Object.keys(arms).map((name) => [name, []]));
  let serial = 0;
  for (let round = 1 - warmUps; round <= rounds; round++) {
    for (const [name, work] of Object.entries(arms)) {
      for (let count = 0; count < perRound; count++) {
        const began = performance.now();
        await work(++serial);
        if (round > 0) times[name].push(performance.now() - began);
      }
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, values]) => [name, quantile(values, 0.5)]));
}

export function describeMachine() {
  const memory = Math.round(totalmem() / 2 ** 30);
  return `Node ${process.versions.node}, ${process.platform} ${process.arch}, ${cpus().length} × ${cpus()[0].model}, ${memory} GB`;
}

/** Prints rows of cells as a Markdown table. The first row is the heading. */
export function printTable([heading, ...rows]) {
  const lines = [heading, heading.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n${lines.join("\n")}`);
}

export const figure = (value) => String(Number(value.toPrecision(3)));
