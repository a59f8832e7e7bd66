import { type AnyNode, parse } from "acorn";
import { full } from "acorn-walk";
import { findNames, GUEST_GLOBALS } from "../compile/names.ts";
import { SCRIPT_FILE } from "../guest/contract.ts";

/** What a script was doing where it threw. QuickJS's own message, such as "not a function", does not say. */
export interface FaultSite {
  /** What was called, such as `rows.map`. */
  callee?: string;
  /** The name of the method that was called. */
  method?: string;
  /** The chains of properties that it read there from built-in globals, such as `["Intl", "Locale"]`. */
  builtIns: string[][];
}

const FRAME = new RegExp(`[( ]${SCRIPT_FILE}:(\\d+):(\\d+)`);
/** A stack that starts in a built-in, or in our own code, points at the call that led there. */
const STARTS_IN_SCRIPT = new RegExp(`^.*${FRAME.source}`);

/** `code` is what QuickJS ran. Its stack points at the `(` of a call or the `.` of a property, counted in code points. */
export function findFaultSite(code: string, stack: string): FaultSite {
  const site: FaultSite = { builtIns: [] };
  const [, line, column] = FRAME.exec(stack) ?? [];
  if (!line) return site;
  const lines = code.split("\n", Number(line));
  const before = [...(lines.pop() ?? "")].slice(0, Number(column) - 1).join("");
  const at = [...lines, before].join("\n").length;

  const program = parse(code, { ecmaVersion: "latest" });
  const { bound } = findNames(program);
  function note(operand: AnyNode): void {
    const chain = chainOf(operand);
    const [root = ""] = chain;
    if (GUEST_GLOBALS.has(root) && root !== "input" && !bound.has(root)) site.builtIns.push(chain);
  }

  full(program, (node) => {
    if (node.type === "MemberExpression" && node.object.end <= at && at <= node.property.start) note(node);
    if (node.type !== "CallExpression" && node.type !== "NewExpression") return;
    if (at < node.callee.end || at >= (node.arguments[0]?.start ?? node.end)) return;
    if (!STARTS_IN_SCRIPT.test(stack)) return node.arguments.forEach(note);
    note(node.callee);
    site.method = propertyOf(node.callee);
    site.callee = chainOf(node.callee).join(".") || site.method;
  });
  return site;
}

/** The names in `a.b.c`, or none if the expression is anything else. */
function chainOf(node: AnyNode): string[] {
  if (node.type === "Identifier") return [node.name];
  const property = propertyOf(node);
  const owner = node.type === "MemberExpression" && property ? chainOf(node.object) : [];
  return property && owner.length > 0 ? [...owner, property] : [];
}

function propertyOf(node: AnyNode): string | undefined {
  if (node.type !== "MemberExpression") return undefined;
  const { computed, property } = node;
  if (property.type === "Literal") return String(property.value);
  return !computed && property.type === "Identifier" ? property.name : undefined;
}
