import { type AnyNode, type Function as FunctionNode, parseExpressionAt } from "acorn";
import { HOST_FUNCTION, type Names } from "./names.ts";
import type { ParsedScript } from "./strip.ts";

/** Where a script's value comes from, when it does not `return` one itself. */
export type Entry =
  | { kind: "default-export"; statement: AnyNode; value: AnyNode }
  | { kind: "last-expression"; statement: AnyNode; value: AnyNode }
  | { kind: "uncalled-function"; name: string; value: AnyNode };

export function findEntry({ code, program }: ParsedScript, names: Names): Entry | undefined {
  const statements = program.body.filter(({ type }) => type !== "EmptyStatement");
  const exported = statements.find((node) => node.type === "ExportDefaultDeclaration");
  if (exported) return { kind: "default-export", statement: exported, value: exported.declaration };

  const uncalled = statements.map((node) => uncalledFunction(node, names));
  const main = uncalled.find((entry) => entry?.name === "main");
  if (main) return main;

  const last = statements.findLast(({ type }) => type !== "FunctionDeclaration");
  if (last?.type === "ExpressionStatement") {
    return { kind: "last-expression", statement: last, value: last.expression };
  }
  if (last?.type === "BlockStatement" && isObjectLiteral(code, last.start)) {
    return { kind: "last-expression", statement: last, value: last };
  }
  // In a script that does work of its own, a function that it never calls is a leftover, not the script.
  return statements.every(isDeclaration) && !worksAtTopLevel(names) ? uncalled.at(-1) : undefined;
}

function isDeclaration({ type }: AnyNode): boolean {
  return type.endsWith("Declaration");
}

function worksAtTopLevel({ uses }: Names): boolean {
  return uses.some(({ node, path }) => {
    const isWork = HOST_FUNCTION.test(node.name) || path.some(({ type }) => type === "AwaitExpression");
    return isWork && !path.some(isFunction);
  });
}

/** The function that is called with the script's input, if the entry is one. */
export function entryFunction(entry: Entry | undefined, { program }: ParsedScript): FunctionNode | undefined {
  if (!entry) return undefined;
  const { value } = entry;
  if (value.type !== "Identifier") return isFunction(value) ? value : undefined;
  return program.body.map(declaredFunction).find((declared) => declared?.name === value.name)?.value;
}

function uncalledFunction(statement: AnyNode, { uses }: Names): (Entry & { name: string }) | undefined {
  const declared = declaredFunction(statement);
  if (!declared) return undefined;
  const isCalled = uses.some(({ node, path }) => node.name === declared.name && !path.includes(statement));
  return isCalled ? undefined : { kind: "uncalled-function", ...declared };
}

function declaredFunction(statement: AnyNode): { name: string; value: AnyNode & FunctionNode } | undefined {
  const node = statement.type === "ExportNamedDeclaration" ? statement.declaration : statement;
  if (node?.type === "FunctionDeclaration" && node.id) return { name: node.id.name, value: node };
  const { id, init } = (node?.type === "VariableDeclaration" && node.declarations[0]) || {};
  return id?.type === "Identifier" && init && isFunction(init) ? { name: id.name, value: init } : undefined;
}

function isFunction(node: AnyNode): node is AnyNode & FunctionNode {
  return "params" in node;
}

/** `{ total, count }` on the last line parses as a block, but is meant as a value. */
function isObjectLiteral(code: string, start: number): boolean {
  try {
    const node = parseExpressionAt(code, start, { ecmaVersion: "latest", allowAwaitOutsideFunction: true });
    return node.type === "ObjectExpression" && node.properties.length > 0;
  } catch {
    return false;
  }
}
