import { describeError, SkillwrightError } from "../../core/errors.ts";
import type { ToolBinding } from "../../sandbox/types.ts";
import { nameTypes } from "./names.ts";
import { comment, createPrinter } from "./print.ts";
import { readDocument } from "./read-document.ts";
import { partsOf, type Type, TypeGraph } from "./type-graph.ts";

export { inferSchema } from "./infer-schema.ts";

export type StubSource = Pick<ToolBinding, "name" | "description" | "inputSchema" | "outputSchema">;

export interface TypeStubOptions {
  /** Default `true`. Formats, bounds and defaults are written either way. */
  includeDescriptions?: boolean;
  /** Hears of each function whose name or schema is broken. The broken part of a schema is declared `unknown`. */
  onError?: (name: string, error: Error) => void;
}

const IDENTIFIER = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;
const RESERVED = new Set(
  `await break case catch class const continue debugger default delete do else enum export extends false finally for
  function if import in instanceof new null return super switch this throw true try typeof var void while with`.split(
    /\s+/,
  ),
);

/** Declares each binding under its key. The same bindings give the same text, in whatever order they come. */
export function generateTypeStubs(
  bindings: Record<string, StubSource>,
  options: TypeStubOptions = {},
): string {
  const { includeDescriptions = true, onError } = options;
  const graph = new TypeGraph();

  const functions = Object.entries(bindings)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([name, { description, inputSchema, outputSchema }]) => {
      const report = (problem: string): void =>
        onError?.(name, new SkillwrightError("SchemaError", `${name} cannot be fully declared: ${problem}.`));
      if (!IDENTIFIER.test(name) || RESERVED.has(name)) {
        report("its name is not a JavaScript identifier");
        return [];
      }
      const input = readSchema(inputSchema, graph, includeDescriptions);
      const output = readSchema(outputSchema, graph, includeDescriptions);
      if (input.problem) report(`in its input schema, ${input.problem}`);
      else if (output.problem) report(`in its output schema, ${output.problem}`);
      const summary = includeDescriptions ? String(description ?? "").trim() : "";
      return { name, summary, input: input.type, output: output.type };
    });

  const roots = functions.flatMap(({ name, input, output }) => {
    const subject = name.replace(/^(external|skill)_/, "");
    return [
      { type: input, hint: `${subject} input` },
      { type: output, hint: `${subject} output` },
    ];
  });
  const printer = createPrinter(nameTypes(roots, graph.definitions), graph.definitions);
  const mayBeEmpty = createEmptyCheck(graph);
  const stubs = functions.map(({ name, summary, input, output }) => {
    const parameter = `input${mayBeEmpty(input) ? "?" : ""}: ${printer.use(input)}`;
    return `${comment([summary])}declare function ${name}(${parameter}): Promise<${printer.use(output)}>`;
  });
  return [...printer.declarations(), ...stubs].join("\n");
}

function readSchema(
  schema: unknown,
  graph: TypeGraph,
  includeDescriptions: boolean,
): { type: Type; problem?: string } {
  try {
    const { type, problems } = readDocument(schema ?? true, graph, includeDescriptions);
    return { type, problem: problems.slice(0, 3).join("; ") };
  } catch (error) {
    // Only what is not JSON gets here, such as a circular `const` or a getter that throws.
    return { type: graph.unknown, problem: describeError(error).message.split("\n")[0] };
  }
}

/** Tells whether `{}`, which is what a call without an argument sends, fits a type. */
function createEmptyCheck(graph: TypeGraph): (type: Type) => boolean {
  const answers = new Map<Type, boolean>();

  function check(type: Type): boolean {
    if (type.kind === "atom" || type.kind === "array") return type === graph.unknown;
    if (type.kind === "object") return type.fields.every(({ optional }) => optional);
    if (type.kind === "ref") return fits(graph.definitions.get(type) ?? graph.unknown);
    return type.kind === "union" ? type.members.some(fits) : partsOf(type).every(fits);
  }

  function fits(type: Type): boolean {
    const answer = answers.get(type) ?? check(type);
    answers.set(type, answer);
    return answer;
  }

  return fits;
}
