import { type AnyNode, getLineInfo } from "acorn";
import { full } from "acorn-walk";
import { analyze } from "eslint-scope";
import { suggestNames } from "../../core/suggest.ts";
import { HOST_FUNCTION } from "../../sandbox/compile/names.ts";
import { parseScript } from "../../sandbox/compile/strip.ts";
import { GUEST_GLOBALS } from "../../sandbox/guest/globals.ts";

export interface UndefinedName {
  line: number;
  message: string;
}

/**
 * Finds the first use of each name that is not in scope, whether or not a run would reach it. The code has to parse.
 * `external_*` and `skill_*` names are left to the check of dependencies, as are those in `functions`.
 */
export function findUndefinedNames(source: string, functions: readonly string[]): UndefinedName[] {
  const { code, program } = parseScript(source);
  const known = new Set([...GUEST_GLOBALS, ...functions]);
  full(program, (node) => {
    // eslint-scope reads positions from `range`.
    node.range = [node.start, node.end];
    const name = nameVouchedForBy(node);
    if (name !== undefined) known.add(name);
  });

  // A script is a function's body and not strict, but it may have `export`, which only a module may.
  const body = program.body.flatMap((node) => ("declaration" in node ? (node.declaration ?? []) : node));
  const options = { ecmaVersion: 2026, sourceType: "commonjs", ignoreEval: true } as const;
  const { globalScope, scopes } = analyze({ ...program, body } as Parameters<typeof analyze>[0], options);
  // A function that is declared in a block can be called after the block too.
  for (const { variables } of scopes.filter(({ type }) => type === "block"))
    for (const { name, defs } of variables) if (defs[0]?.type === "FunctionName") known.add(name);

  const found: UndefinedName[] = [];
  for (const { identifier, from } of globalScope?.through ?? []) {
    const { name, range: [start] = [0] } = identifier;
    if (known.has(name) || HOST_FUNCTION.test(name)) continue;
    known.add(name);
    const inScope = ["input"];
    for (let scope: typeof from | null = from; scope; scope = scope.upper) inScope.push(...scope.set.keys());
    const advice = suggestNames(name, inScope);
    const message = `${name} is not defined.${advice.startsWith("Did you mean") ? ` ${advice}` : ""}`;
    found.push({ line: getLineInfo(code, start).line, message });
  }
  return found;
}

/** `typeof x` shows that the code allows for a missing `x`, and `globalThis.x = …` defines it. */
function nameVouchedForBy(node: AnyNode): string | undefined {
  if (node.type === "UnaryExpression" && node.operator === "typeof" && node.argument.type === "Identifier")
    return node.argument.name;
  if (node.type !== "AssignmentExpression" || node.left.type !== "MemberExpression") return undefined;
  const { object, property } = node.left;
  const isGlobal = object.type === "Identifier" && object.name === "globalThis";
  return isGlobal && property.type === "Identifier" ? property.name : undefined;
}
