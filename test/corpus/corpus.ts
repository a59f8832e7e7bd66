import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** A path inside the public test data. Missing data fails the suite: it is never skipped. */
export function corpusPath(...parts) {
  const root = process.env.CORPUS_DIR;
  if (!root || !existsSync(root)) {
    throw new Error(`Set CORPUS_DIR to the folder of public test data (it is ${root ?? "not set"}).`);
  }
  return resolve(root, ...parts);
}

/** Every nth case, for a test whose whole set would take long. `CORPUS_WHOLE=1` gives them all. */
export const everyNth = (n, cases) => cases.filter((_, index) => process.env.CORPUS_WHOLE || index % n === 0);
