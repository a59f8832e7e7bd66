import type { AnyNode, Identifier, Program } from "acorn";
import { fullAncestor } from "acorn-walk";

export interface Variable {
  /** Variables are numbered in the order of their declarations. */
  number: number;
  /** What it is declared with, if it is declared by itself. */
  init?: AnyNode;
  /** Each read of it, as the nodes that lead there from the program. */
  uses: (readonly AnyNode[])[];
}

/** The variable that each identifier names. Those that the script does not declare are left out. */
export type Variables = ReadonlyMap<AnyNode, Variable>;

const SCOPE = /^(Program|BlockStatement|For\w*Statement|CatchClause|SwitchStatement|\w*Function\w+)$/;

/** Tells variables of one name apart by their scopes. A `var` is found in its block only, which is near enough here. */
export function findVariables(program: Program): Variables {
  const scopes = new Map<AnyNode, Map<string, Variable>>();
  const variables = new Map<AnyNode, Variable>();
  const mentions: { node: Identifier; path: AnyNode[]; isRead: boolean }[] = [];
  let count = 0;

  fullAncestor(program, (node, _state, path, type) => {
    if (node.type !== "Identifier") return;
    const isRead = type !== "VariablePattern";
    mentions.push({ node, path: [...path], isRead });
    const holder = path.findLast((outer) => !/^(Identifier|RestElement|\w+Pattern)$/.test(outer.type));
    if (isRead || holder?.type === "AssignmentExpression") return;
    // A declared function's name belongs to the scope around it.
    const scope =
      path.findLast(
        (outer) => SCOPE.test(outer.type) && !(outer.type === "FunctionDeclaration" && outer.id === node),
      ) ?? program;
    const declared = scopes.get(scope) ?? new Map<string, Variable>();
    scopes.set(scope, declared);
    const init = holder?.type === "VariableDeclarator" && holder.id === node && holder.init;
    if (!declared.has(node.name))
      declared.set(node.name, { number: count++, uses: [], init: init || undefined });
  });

  for (const { node, path, isRead } of mentions) {
    const scope = path.findLast((outer) => scopes.get(outer)?.has(node.name));
    const variable = scope && scopes.get(scope)?.get(node.name);
    if (variable) variables.set(node, variable);
    if (isRead) variable?.uses.push(path);
  }
  return variables;
}
