import { type AnyNode, type CallExpression, type NewExpression, parse } from "acorn";
import { full } from "acorn-walk";
import { findNames } from "../compile/names.ts";
import { SCRIPT_FILE } from "../guest/contract.ts";
import { GUEST_GLOBALS } from "../guest/globals.ts";
import type { Family } from "./isolate.ts";

/** What a script was doing where it threw. QuickJS's own message, such as "not a function", does not say. */
export interface FaultSite {
  /** What was called, such as `rows.map`. */
  callee?: string;
  /** The name of the method that was called. */
  method?: string;
  /** The chains of properties that it read there from built-in globals, such as `["Intl", "Locale"]`. */
  builtIns: string[][];
}

/** V8's stack opens with the error's message, which may hold anything. */
const FRAMES = /^ +at .*/gm;
const PLACE = new RegExp(`[( ]${SCRIPT_FILE}:(\\d+)(?::(\\d+))?`);

/** The innermost place in the script that a stack names. One that starts in a built-in gives the call that led there. */
function findPlace(stack: string): { line: number; column: number; isInnermost: boolean } | undefined {
  for (const [depth, frame] of (stack.match(FRAMES) ?? []).entries()) {
    const [, line, column = 1] = PLACE.exec(frame) ?? [];
    if (line) return { line: Number(line), column: Number(column), isInnermost: depth === 0 };
  }
  return undefined;
}

export function findLine(stack: string): number | undefined {
  return findPlace(stack)?.line;
}

/**
 * `code` is what the engine ran. QuickJS points at the `(` of a call or the `.` of a property, counted in code points.
 * V8 points at the name, or at `new`, counted in UTF-16 units.
 */
export function findFaultSite(code: string, stack: string, family: Family): FaultSite {
  const site: FaultSite = { builtIns: [] };
  const place = findPlace(stack);
  if (!place) return site;
  const lines = code.split("\n", place.line);
  const last = lines.pop() ?? "";
  const before = (family === "v8" ? last.split("") : [...last]).slice(0, place.column - 1).join("");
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
    const isAtParenthesis = at >= node.callee.end && at < (node.arguments[0]?.start ?? node.end);
    if (!isAtParenthesis && !(family === "v8" && at === nameOf(node).start)) return;
    if (!place.isInnermost) return node.arguments.forEach(note);
    note(node.callee);
    site.method = propertyOf(node.callee);
    site.callee = chainOf(node.callee).join(".") || site.method;
  });
  return site;
}

function nameOf(call: CallExpression | NewExpression): AnyNode {
  if (call.type === "NewExpression") return call;
  const { callee } = call;
  return callee.type === "MemberExpression" ? callee.property : callee;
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
