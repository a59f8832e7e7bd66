/** Learns a skill in one process, and reuses it in another: `npm run demo [-- FIRST_PACKAGE SECOND_PACKAGE]`. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chooseModels } from "./models.js";
import { styled } from "./report.js";

const [first = "sucrase", second = "@libsql/client"] = process.argv.slice(2);
const { adapter } = await chooseModels();
console.log(
  adapter.provider === "scripted"
    ? "No ANTHROPIC_API_KEY or OPENAI_API_KEY is set, so the model's words are scripted, its script included.\nThe sandbox, the tools and the database are real, and every figure is computed."
    : `Using ${adapter.model}.`,
);

const folder = mkdtempSync(join(tmpdir(), "skillwright-demo-"));
const database = pathToFileURL(join(folder, "demo.db")).href;

function ask(title, question) {
  console.log(`\n${styled("inverse", `── ${title}: ${question}`)}`);
  const program = fileURLToPath(new URL("ask.js", import.meta.url));
  return spawnSync(process.execPath, [program, database, question], { stdio: "inherit" }).status === 0;
}

const worked =
  ask("First process", `Which licences does ${first} bring in, transitively?`) &&
  ask(
    "Second process, same database",
    `Our lawyers are auditing the release. What licences does ${second} bring in?`,
  );
rmSync(folder, { recursive: true, force: true });
process.exitCode = worked ? 0 : 1;
