import { type Program, parse, type Token } from "acorn";
import { transform } from "sucrase";
import { ScriptError } from "../script-error.ts";

/**
 * Removes the types, leaving every line where it was.
 * @example stripTypeScript("const n: number = 1"); // "const n = 1"
 */
export function stripTypeScript(code: string): string {
  return transform(code, { transforms: ["typescript"], disableESTransforms: true, keepUnusedImports: true })
    .code;
}

export interface ParsedScript {
  /** JavaScript, line for line with the submitted source. */
  code: string;
  program: Program;
}

const FENCED = /^(?<before>(?:.*\r?\n)*?)[ \t]*```.*(?<code>\r?\n[\s\S]*?)(?:```[ \t]*\r?$|(?![\s\S]))/m;

export function parseScript(submitted: string, onToken?: Token[]): ParsedScript {
  const source = submitted.replace(/^\uFEFF?#!.*/, "");
  // Three backticks are valid JavaScript too, so a source that opens with them is unfenced before it is parsed.
  const first = /^\s*```/.test(source) ? (unfence(source) ?? source) : source;
  try {
    return parseTypeScript(first, onToken);
  } catch (error) {
    // Retry without prose around a fence, then in parentheses: an object literal or a nameless function needs them.
    for (const other of [unfence(first), `(${first.trimEnd().replace(/;$/, "")}\n)`]) {
      try {
        if (other !== undefined) return parseTypeScript(other, onToken);
      } catch {
        // The first error is the one that describes what was submitted.
      }
    }
    throw toSyntaxError(error);
  }
}

function unfence(source: string): string | undefined {
  const { before, code } = FENCED.exec(source)?.groups ?? {};
  return before === undefined ? undefined : before.replace(/[^\n]/g, "") + code;
}

function parseTypeScript(source: string, onToken?: Token[]): ParsedScript {
  const code = stripTypeScript(source);
  if (onToken) onToken.length = 0;
  const program = parse(code, {
    ecmaVersion: "latest",
    allowReturnOutsideFunction: true,
    allowAwaitOutsideFunction: true,
    allowImportExportEverywhere: true,
    onToken,
  });
  return { code, program };
}

function toSyntaxError(error: unknown): ScriptError {
  if (error instanceof RangeError) return new ScriptError("SyntaxError", "The script is nested too deeply.");
  const { message, loc } = error as Error & { loc?: { line: number } };
  return new ScriptError("SyntaxError", message, loc?.line);
}
