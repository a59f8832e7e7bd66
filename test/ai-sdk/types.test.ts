import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { compileProject } from "../support/compile.ts";
import { tempDir } from "../support/temp.ts";

const BOTH = `
import { generateText, tool } from "ai";
import { google } from "google";
import { createAgent, createCodeMode } from "skillwright";
import { fromAiSdkModel, fromAiSdkTools, toAiSdkTools } from "skillwright/ai-sdk";
import * as z from "zod";

const model = google("gemini-3-pro-preview");
const refund = tool({ inputSchema: z.object({ amount: z.number() }), execute: ({ amount }) => amount });
const tools = fromAiSdkTools(
  { refund },
  { toolApproval: { refund: ({ amount }) => (amount > 50 ? "user-approval" : undefined) } },
);
// @ts-expect-error
fromAiSdkTools({ refund }, { toolApproval: { refund: "maybe" } });
// @ts-expect-error
fromAiSdkTools({ refund }, { toolApproval: { refund: ({ sum }) => sum } });
createAgent({ adapter: fromAiSdkModel(model), selector: fromAiSdkModel(model), tools });
const ours = toAiSdkTools([createCodeMode({ tools }).tool]);
`;

const SIX = `await generateText({ model, prompt: "", tools: ours, experimental_context: { user: "ann" } });`;

const SEVEN = `
import type { ToolApprovalConfiguration } from "ai";
const locate = tool({
  description: ({ context }) => context.city,
  inputSchema: z.object({}),
  contextSchema: z.object({ city: z.string() }),
  execute: (_input, { context }) => context.city,
});
declare const toolApproval: ToolApprovalConfiguration<{ refund: typeof refund; locate: typeof locate }, { user: string }>;
fromAiSdkTools({ refund, locate }, { toolApproval, toolsContext: { locate: { city: "Oslo" } } });
await generateText({ model, prompt: "", tools: ours, toolApproval: { execute_typescript: "user-approval" } });
`;

it.each([
  ["ai", "@ai-sdk/google", SIX],
  ["ai7", "google4", SEVEN],
])("has declarations that compile against %s", (ai, google, more) => {
  const directory = tempDir();
  const typesOf = (name) => [resolve("node_modules", name, "dist/index.d.ts")];
  const compilerOptions = {
    ...{ strict: true, noEmit: true, module: "nodenext", target: "es2023", types: ["node"] },
    paths: { ai: typesOf(ai), google: typesOf(google) },
  };
  mkdirSync(join(directory, "node_modules"));
  symlinkSync(resolve("."), join(directory, "node_modules/skillwright"));
  for (const name of ["zod", "@types"])
    symlinkSync(resolve("node_modules", name), join(directory, "node_modules", name));
  writeFileSync(join(directory, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["app.mts"] }));
  writeFileSync(join(directory, "app.mts"), BOTH + more);
  // The SDK's own declarations need types that it does not depend on.
  expect(compileProject(directory).filter(({ file }) => !file.includes("node_modules"))).toEqual([]);
});
