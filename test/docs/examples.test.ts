import { existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { stripTypeScript } from "skillwright";
import { expect, it } from "vitest";
import { scriptedProvider } from "../cli/fixtures.ts";
import { startApi } from "../support/api-server.ts";
import { projectDir, startProgram } from "../support/cli.ts";
import { compileProject } from "../support/compile.ts";
import { isModule, pages } from "./pages.ts";

/** `npm run test:engines` installs it. */
const ADDON = resolve("test/engines/node_modules/isolated-vm");

/** A folder in which this package, and all that it was tested with, is installed. */
function application(files) {
  const folder = projectDir({ "package.json": { type: "module" }, ...files });
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(resolve("."), join(folder, "node_modules/skillwright"));
  for (const name of readdirSync("node_modules"))
    symlinkSync(resolve("node_modules", name), join(folder, "node_modules", name));
  symlinkSync(ADDON, join(folder, "node_modules/isolated-vm"));
  return folder;
}

const filesOf = ({ blocks }) => blocks.filter(({ title }) => title).map(({ title, code }) => [title, code]);

it("every whole TypeScript example passes the strict compiler", () => {
  const files = pages.flatMap((page) =>
    page.blocks
      .filter((block) => isModule(block) || block.title?.endsWith(".ts"))
      .map(({ title, line, code }) => [`${basename(page.path)}/${title ?? `line-${line}.ts`}`, code]),
  );
  const compilerOptions = {
    ...{ strict: true, noEmit: true, skipLibCheck: true, allowImportingTsExtensions: true },
    ...{ module: "nodenext", target: "es2023", types: ["node"], moduleDetection: "force" },
  };
  expect(files.length).toBeGreaterThan(20);
  const tsconfig = { compilerOptions, exclude: ["node_modules", "*/skills"] };
  expect(compileProject(application({ ...Object.fromEntries(files), "tsconfig.json": tsconfig }))).toEqual(
    [],
  );
});

const leading = pages.flatMap((page) => {
  const example = page.blocks.find((block) => isModule(block) && !block.title);
  return example ? [{ ...page, example }] : [];
});

// The model's words are scripted: it answers every request with the same text.
it.for(leading)("the first whole example in $path runs", async (page, { skip }) => {
  skip(page.example.code.includes("skillwright/v8") && !existsSync(ADDON), "isolated-vm is not installed");
  const answer = { candidates: [{ content: { parts: [{ text: "Done." }] }, finishReason: "STOP" }] };
  const gemini = await startApi(() => ({ body: `data: ${JSON.stringify(answer)}\n\n` }));
  const { env } = await scriptedProvider({ text: "Done." });
  const cwd = application({
    ...Object.fromEntries(filesOf(page)),
    "main.js": stripTypeScript(page.example.code),
  });
  const { ended, output } = startProgram([process.execPath, "main.js"], {
    cwd,
    env: {
      ...env,
      OPENAI_API_KEY: "test-key",
      GEMINI_BASE_URL: gemini.url,
      GOOGLE_GENERATIVE_AI_API_KEY: "test-key",
      PORT: "0",
    },
    input: "",
  });
  let status;
  void ended.then((result) => {
    status = result.status;
  });
  // A server does not end. It has run once it prints its address.
  const isServing = () => /^Listening on http:/m.test(output.stdout);
  await expect.poll(() => status !== undefined || isServing()).toBe(true);
  expect({ status: status ?? 0, stderr: output.stderr }).toEqual({ status: 0, stderr: "" });
  expect(output.stdout).not.toBe("");
});
