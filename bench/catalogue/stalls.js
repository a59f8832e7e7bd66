/** How long large OpenAPI documents hold the event loop: `CORPUS_DIR=… npm run bench:documents [-- other.json …]`. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { stringify } from "yaml";
import { describeMachine, printTable } from "../measure.js";

const CORPUS = [
  "real-apis/stripe",
  "real-apis/kubernetes",
  "real-apis/tmdb",
  "openapi/twilio",
  "openapi/discord",
];
const ONE_DOCUMENT = fileURLToPath(new URL("use-document.js", import.meta.url));

const { positionals } = parseArgs({ allowPositionals: true });
if (positionals.length === 0 && !process.env.CORPUS_DIR)
  throw new Error("Set CORPUS_DIR to the folder of public test data.");
const files =
  positionals.length > 0
    ? positionals
    : CORPUS.map((name) => resolve(process.env.CORPUS_DIR, `${name}.json`));
const folder = mkdtempSync(join(tmpdir(), "skillwright-bench-"));

/** Each in a new process, since the first use of any code is its slowest. */
const measure = (...args) =>
  JSON.parse(execFileSync(process.execPath, [ONE_DOCUMENT, ...args], { encoding: "utf8" }));

try {
  const columns = files.map((file) => {
    const yaml = join(folder, "document.yaml");
    writeFileSync(yaml, stringify(JSON.parse(readFileSync(file, "utf8")), { aliasDuplicateObjects: false }));
    return { "Loading it as YAML": measure(yaml, "--load-only").Loading, ...measure(file) };
  });
  const headings = files.map(
    (file) => `${basename(file, ".json")}, ${(statSync(file).size / 1e6).toFixed(1)} MB`,
  );
  const cell = ({ longest, total }) => `${Math.round(longest)} / ${Math.round(total)}`;
  console.log(
    `${describeMachine()}\nMilliseconds of the main thread's CPU: in the longest turn of the event loop / in all`,
  );
  printTable([
    ["Work", ...headings],
    ...Object.keys(columns[0]).map((work) => [work, ...columns.map((column) => cell(column[work]))]),
  ]);
} finally {
  rmSync(folder, { recursive: true });
}
