import type { AnyNode, Identifier, Program } from "acorn";
import { fullAncestor } from "acorn-walk";
import { GUEST_GLOBALS } from "../guest/globals.ts";

export interface NameUse {
  node: Identifier;
  /** From the program down to the identifier itself. */
  path: readonly AnyNode[];
}

/** Scopes are not told apart: a name bound anywhere counts as bound, so a working script is never refused. */
export interface Names {
  bound: Set<string>;
  uses: NameUse[];
  /** Where the script first uses `import()`. */
  dynamicImportAt?: number;
}

export function findNames(program: Program): Names {
  const names: Names = { bound: new Set(), uses: [] };
  fullAncestor(program, (node, _state, ancestors, type) => {
    if (node.type === "ImportExpression") names.dynamicImportAt ??= node.start;
    if (node.type !== "Identifier") return;
    if (type === "VariablePattern") names.bound.add(node.name);
    else names.uses.push({ node, path: [...ancestors] });
  });
  return names;
}

export const HOST_FUNCTION = /^(external|skill)_/;

/** The functions that the host must supply, each with where it is first used. */
export function neededFunctions({ bound, uses }: Names): Map<string, number> {
  const free = uses.filter(({ node }) => !bound.has(node.name));
  const probed = new Set(free.filter(isTypeofOperand).map(({ node }) => node.name));
  const definesGlobals = free.some(({ node }) => node.name === "globalThis" || node.name === "eval");

  const needed = new Map<string, number>();
  for (const use of free) {
    const { name, start } = use.node;
    if (needed.has(name) || probed.has(name) || GUEST_GLOBALS.has(name)) continue;
    if (HOST_FUNCTION.test(name) || (!definesGlobals && isUnguardedCall(use))) needed.set(name, start);
  }
  return needed;
}

function isTypeofOperand({ path }: NameUse): boolean {
  const parent = path.at(-2);
  return parent?.type === "UnaryExpression" && parent.operator === "typeof";
}

function isUnguardedCall({ node, path }: NameUse): boolean {
  const parent = path.at(-2);
  const isCall = parent?.type === "CallExpression" && parent.callee === node;
  return isCall && !path.some(({ type }) => type === "TryStatement");
}
