import * as z from "zod";
import { describeError } from "../core/errors.ts";
import type { Journal } from "../domain/journal.ts";
import type { ServerTool, ToolContext } from "../domain/tool.ts";
import type { Call } from "../gate/context.ts";
import { parseStructure } from "../schema/repair.ts";
import { validate } from "../schema/validate.ts";
import { type CodeModeToolResult, toModelResult, toResult, withLabels } from "./result.ts";
import type { ScriptRunner } from "./runner.ts";

export const fixesSchema = z.string().optional().describe("What the saved version got wrong");

const saveAsSchema = z.object({
  name: z.string(),
  description: z.string(),
  usageHints: z.array(z.string()).optional(),
  fixes: fixesSchema,
});

/** The model is told to send an object, and a program may send any value. Weaker models send JSON text, or `null`. */
export const scriptInput = z
  .unknown()
  .overwrite((input) => (typeof input === "string" ? parseStructure(input) : (input ?? undefined)))
  .refine((input) => typeof input !== "string" || !/^\s*\{\s*["']?\w+["']?\s*:/.test(input), {
    error: "This text looks like an object, but is not JSON. Send the object itself",
  })
  .optional()
  .meta({ type: "object" });

const plainInput = z.object({ typescriptCode: z.string(), input: scriptInput });
const savingInput = plainInput.extend({
  saveAs: saveAsSchema.optional().describe("Save the script as a skill if it succeeds"),
});

export type SaveAs = z.infer<typeof saveAsSchema>;
export type ExecuteTypeScriptInput = z.infer<typeof savingInput>;
export type ExecuteTypeScriptTool = ServerTool<ExecuteTypeScriptInput, CodeModeToolResult>;

export interface ExecuteHooks {
  /** Saves a script that succeeded. What it gives is the result's `saved`. Without it, `saveAs` is not offered. */
  save?(saveAs: SaveAs, journal: Journal, call: Call): Promise<unknown>;
  /** Hears of a script that succeeded and was not to be saved. What it gives is the result's `hint`. It never rejects. */
  onUnsaved?(journal: Journal, call: Call): Promise<string | undefined>;
}

export function createExecuteTool(
  runner: ScriptRunner,
  { save, onUnsaved }: ExecuteHooks,
): ExecuteTypeScriptTool {
  const inputSchema = save ? savingInput : plainInput;
  const { limits } = runner;

  async function execute(given: unknown, context?: Partial<ToolContext>): Promise<CodeModeToolResult> {
    // The gate has checked this already, unless a program calls the tool itself.
    const parsed = await validate(inputSchema, given);
    if (parsed.problem !== undefined) {
      const error = {
        name: "InvalidInputError",
        message: `Invalid input for execute_typescript: ${parsed.problem}`,
      };
      return { success: false, error, executionId: crypto.randomUUID(), calls: [] };
    }
    const { typescriptCode, input, saveAs } = parsed.value as ExecuteTypeScriptInput;
    const call = runner.callOf(context);
    const journal = await runner.run({ source: typescriptCode, input }, call);
    const result = toResult(journal, limits);
    const help = await runner.docsFor(call).explainFailure(journal);
    if (help && result.error) result.error.message += `\n${help}`;
    else if (help) result.declarations = help;
    if (save && saveAs && result.success) {
      const failed = (thrown: unknown): object => ({ success: false, error: describeError(thrown).message });
      result.saved = await save(saveAs, journal, call).catch(failed);
    }
    const hint = !saveAs && result.success && (await onUnsaved?.(journal, call));
    if (hint) result.hint = hint;
    return result;
  }

  return {
    name: "execute_typescript",
    description: "Run a TypeScript script in a sandbox and get what it returns.",
    inputSchema,
    runsScript: true,
    scripts: runner.settings,
    execute,
    toModelOutput: (result, takeImages) =>
      toModelResult(
        takeImages ? withLabels(result, takeImages) : result,
        limits.maxResultChars,
        save !== undefined,
      ),
  };
}
