import { cached } from "../../core/cached.ts";
import { SkillwrightError } from "../../core/errors.ts";
import type { SchemaSide } from "../../domain/schema.ts";
import type { ToolBinding } from "../../sandbox/types.ts";
import { runAtOnce, type Steps } from "../../search/steps.ts";
import { nameTypes } from "./names.ts";
import { type Document, type ReadContext, readDocument } from "./read-document.ts";
import { keyText } from "./schema-type.ts";
import { bare, type Field, notesOf, partsOf, resolve, type Type, TypeGraph } from "./type-graph.ts";

export { inferSchema } from "./infer-schema.ts";

export type StubSource = Pick<
  ToolBinding,
  "name" | "description" | "inputSchema" | "outputSchema" | "resultNote"
> & {
  /** @internal Types as text, which are declared in place of schemas that are too large. */
  cut?: Partial<Record<SchemaSide, string>>;
};

export interface TypeStubOptions {
  /** Formats, bounds and defaults are written either way. @default true */
  includeDescriptions?: boolean;
  /** @internal Added to each shared type's name, so that it cannot clash with the output of another call. */
  typeSuffix?: string;
  /** @internal Called for each function whose name or schema is broken. The broken part of a schema is declared `unknown`. */
  onError?: (name: string, error: Error) => void;
}

interface Signature {
  name: string;
  description: string;
  input: Type;
  output: Type;
}

const IDENTIFIER = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;
const RESERVED =
  `await break case catch class const continue debugger default delete do else enum export extends false
  finally for function if import in instanceof new null return super switch this throw true try typeof var void while
  with`.split(/\s+/);

/**
 * Declares each binding under its key. The same bindings give the same text, in whatever order they come. Type names
 * are distinct within one text, so declare in one call all that will share a file, or give each a `typeSuffix`.
 * @example const declarations = generateTypeStubs(toolsToBindings(tools, "external_"));
 */
export function generateTypeStubs(
  bindings: Record<string, StubSource>,
  options: TypeStubOptions = {},
): string {
  return runAtOnce(typeStubSteps(bindings, options));
}

/** `generateTypeStubs`, with a step for each function. */
export function* typeStubSteps(
  bindings: Record<string, StubSource>,
  options: TypeStubOptions,
): Steps<string> {
  const graph = new TypeGraph();
  const signatures = yield* readSignatures(bindings, graph, options);
  const roots = signatures.flatMap(({ name, input, output }) => {
    const subject = name.replace(/^(external|skill)_/, "");
    return [
      { type: input, label: `${subject} input` },
      { type: output, label: `${subject} output` },
    ];
  });
  return printSignatures(signatures, nameTypes(roots, graph.definitions, options.typeSuffix), graph);
}

function* readSignatures(
  bindings: Record<string, StubSource>,
  graph: TypeGraph,
  { includeDescriptions = true, onError }: TypeStubOptions,
): Steps<Signature[]> {
  const context: ReadContext = { graph, includeDescriptions, selfContained: new Map() };
  const anyObject = graph.of({ kind: "object", fields: [], rest: graph.unknown });
  const noFields = graph.of({ kind: "object", fields: [] });
  const read = (schema: unknown, text: string | undefined): Document =>
    text === undefined ? readDocument(schema ?? true, context) : { type: graph.atom(text) };

  const sorted = Object.entries(bindings).sort(([a], [b]) => (a < b ? -1 : 1));
  const signatures: Signature[] = [];
  for (const [name, { description, inputSchema, outputSchema, resultNote, cut }] of sorted) {
    const report = (problem: string): void => onError?.(name, new SkillwrightError("SchemaError", problem));
    if (!IDENTIFIER.test(name) || RESERVED.includes(name)) {
      report("The name is not a JavaScript identifier, so the function is left out.");
      continue;
    }
    const input = read(inputSchema, cut?.input);
    const output = read(outputSchema ?? (resultNote ? { description: resultNote } : true), cut?.output);
    if (input.problem) report(`The input schema is broken: ${input.problem}.`);
    else if (output.problem) report(`The output schema is broken: ${output.problem}.`);

    // A bare `{type: "object"}` is how a tool says that it takes nothing.
    const takesNothing = bare(input.type) === anyObject && !inputSchema.additionalProperties;
    signatures.push({
      name,
      description: includeDescriptions ? String(description ?? "").trim() : "",
      input: takesNothing ? graph.noted(noFields, notesOf(input.type)) : input.type,
      output: output.type,
    });
    yield;
  }
  return signatures;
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
    return cached(answers, type, () => check(type));
  }

  return fits;
}

/** A type as text, with its comment kept apart so that it can go before the field or name that it describes. */
interface Printed {
  notes: readonly string[];
  text: string;
  isCompound?: boolean;
}

function comment(notes: readonly string[]): string {
  const text = notes
    .filter(Boolean)
    .map((note, index) => (index === notes.length - 1 || note.endsWith(".") ? note : `${note};`))
    .join(" ")
    .replace(/\s+/g, (space) => (space.includes("\n") ? "\n" : " "))
    .replaceAll("*/", "*\\/");
  return text && `/** ${text} */`;
}

/** Writes a `type` declaration for each of `names`, and then the functions. */
function printSignatures(
  signatures: Signature[],
  names: ReadonlyMap<Type, string>,
  graph: TypeGraph,
): string {
  function print(used: Type): Printed {
    const type = resolve(used, graph.definitions);
    const name = names.get(type);
    return name ? { notes: [], text: name } : spell(type);
  }

  function spell(type: Type): Printed {
    if (type.kind !== "noted") return { notes: [], text: textOf(type), isCompound: "members" in type };
    const inner = print(bare(type));
    return { ...inner, notes: [...new Set([...notesOf(type), ...inner.notes])] };
  }

  function textOf(type: Type): string {
    switch (type.kind) {
      case "union":
        return type.members.map(use).join("|");
      case "intersection":
        return type.members.map(operand).join("&");
      case "array":
        return arrayText(type.leading, type.required, type.rest);
      case "object":
        return objectText(type.fields, type.rest);
      default:
        return type.kind === "atom" ? type.text : "unknown";
    }
  }

  function arrayText(leading: readonly Type[], required: number, rest: Type): string {
    const isClosed = rest.kind === "atom" && rest.text === "never";
    const list = isClosed ? "" : `${operand(rest)}[]`;
    if (leading.length === 0) return list || "[]";
    const items = leading.map((item, index) => (index < required ? use(item) : `${operand(item)}?`));
    return `[${items.join(",")}${list && `,...${list}`}]`;
  }

  function objectText(fields: readonly Field[], rest: Type | undefined): string {
    const members = fields.map(({ key, optional, type }) =>
      member(`${keyText(key)}${optional ? "?" : ""}`, type),
    );
    // Unlike `Record`, an index signature may refer to the type that it is part of.
    if (rest) members.push(member("[key:string]", rest));
    return `{${members.join(",")}}`;
  }

  function member(key: string, type: Type): string {
    const { notes, text } = print(type);
    // An editor shows a comment as a field's documentation only if it starts a line.
    return `${notes.length > 0 ? "\n" : ""}${comment(notes)}${key}:${text}`;
  }

  /** A type where it is used: its name, if it has one. */
  function use(type: Type): string {
    const { notes, text } = print(type);
    return comment(notes) + text;
  }

  function operand(type: Type): string {
    const { notes, text, isCompound } = print(type);
    return comment(notes) + (isCompound ? `(${text})` : text);
  }

  const types = [...names].map(([type, name]) => {
    const { notes, text } = spell(type);
    return `${comment(notes)}type ${name}=${text}`;
  });
  const mayBeEmpty = createEmptyCheck(graph);
  const functions = signatures.map(({ name, description, input, output }) => {
    const parameter = `input${mayBeEmpty(input) ? "?" : ""}: ${use(input)}`;
    return `${comment([description])}declare function ${name}(${parameter}): Promise<${use(output)}>`;
  });
  return [...types, ...functions].join("\n");
}
