// How a script uses its values, read from the syntax tree. The checks on skills build on this.

import type { AnyNode, Program } from "acorn";
import { fullAncestor } from "acorn-walk";
import { cached } from "../../core/cached.ts";
import type { Flow, ScriptLiteral, ScriptShape } from "../types.ts";
import type { Variables } from "./variables.ts";

/** A node, as the last of the nodes that lead to it from the program. */
export type Path = readonly AnyNode[];

/** A field that is read by name, as in `order.total` or `const { total } = order`. */
export interface FieldRead {
  name: string;
  /** Where its value is used, with variables followed. */
  uses: Path[];
  /** It is destructured with a default. */
  hasDefault: boolean;
}

/** How many variables a value is followed through. */
const MAX_HOPS = 3;

export function readOfMember(path: Path, variables: Variables): FieldRead | undefined {
  const node = path.at(-1);
  const name = node?.type === "MemberExpression" ? keyName(node.property, node.computed) : undefined;
  return name === undefined ? undefined : { name, uses: follow(path, variables), hasDefault: false };
}

/** Gives `undefined` in place of a rest element or a computed key. */
export function readsOfPattern(
  pattern: AnyNode & { type: "ObjectPattern" },
  variables: Variables,
): (FieldRead | undefined)[] {
  return pattern.properties.map((property) => {
    const name = property.type === "Property" ? keyName(property.key, property.computed) : undefined;
    if (name === undefined || property.type !== "Property") return undefined;
    const { value } = property;
    const target = value.type === "AssignmentPattern" ? value.left : value;
    const uses = target.type === "Identifier" ? usesOfVariable(target, variables, 1) : [[pattern, target]];
    return { name, uses, hasDefault: target !== value };
  });
}

/** The places where an expression's value is used: its own, or those of the variable that it is stored in. */
function follow(path: Path, variables: Variables, hops = 0): Path[] {
  const [parent, node] = path.slice(-2);
  if (parent?.type === "ChainExpression") return follow(path.slice(0, -1), variables, hops);
  const target =
    (parent?.type === "VariableDeclarator" && parent.id) ||
    (parent?.type === "AssignmentExpression" &&
      parent.operator === "=" &&
      parent.right === node &&
      parent.left);
  return target && target.type === "Identifier" && hops < MAX_HOPS
    ? usesOfVariable(target, variables, hops + 1)
    : [path];
}

function usesOfVariable(identifier: AnyNode, variables: Variables, hops: number): Path[] {
  const uses = variables.get(identifier)?.uses ?? [];
  return hops >= MAX_HOPS || uses.length > MAX_FOLLOWED
    ? uses
    : uses.flatMap((use) => follow(use, variables, hops));
}

/** Keeps the work in proportion to the script, however its variables are chained. */
const MAX_FOLLOWED = 10;

const MAX_EQUALS = 50;

const ABOUT_FAILURE = /err|fail/i;
const TAKES_A_TEST = /^(filter|some|every|find|findLast|findIndex)$/;

/** Whether this use works when the value is missing: it is a test, has a fallback, or only goes to the log. */
function allowsAbsence(path: Path): boolean {
  const [grandparent, parent, node] = [path.at(-3), path.at(-2), path.at(-1)];
  const outer = (): boolean => allowsAbsence(path.slice(0, -1));
  switch (parent?.type) {
    case "LogicalExpression":
      return parent.left === node || outer();
    case "UnaryExpression":
      return parent.operator === "!" || parent.operator === "typeof";
    case "IfStatement":
    case "WhileStatement":
    case "DoWhileStatement":
    case "ForStatement":
    case "ConditionalExpression":
      return parent.test === node;
    case "BinaryExpression":
      return isEquality(parent) && isSignOfAbsence(parent.left === node ? parent.right : parent.left);
    case "ChainExpression":
      return outer();
    case "MemberExpression":
      return parent.object === node && path.some(({ type }) => type === "ChainExpression") && outer();
    case "SpreadElement":
      return grandparent?.type === "ObjectExpression";
    case "ArrowFunctionExpression":
      return TAKES_A_TEST.test(calleeName(grandparent) ?? "");
    case "CallExpression":
      return parent.callee === node
        ? outer()
        : /^(isArray|Boolean|log|info|warn|error)$/.test(calleeName(parent) ?? "");
    default:
      return false;
  }
}

function isSignOfAbsence(node: AnyNode): boolean {
  if (node.type === "Identifier") return node.name === "undefined";
  if (node.type !== "Literal") return false;
  return node.value === null || typeof node.value === "boolean" || ABOUT_FAILURE.test(String(node.value));
}

/** Whether the use is in the test of an `if` that gives up, as in `if (!input.id) throw …`. */
function insistsOn(path: Path): boolean {
  return path.some((node, at) => {
    if (node.type !== "IfStatement" || node.test !== path[at + 1]) return false;
    const { consequent } = node;
    const last = consequent.type === "BlockStatement" ? consequent.body.at(-1) : consequent;
    const parent = path.at(-2);
    const isNegative =
      parent?.type === "UnaryExpression" ||
      (parent?.type === "BinaryExpression" && parent.operator[0] === "=");
    return isNegative && (last?.type === "ThrowStatement" || last?.type === "ReturnStatement");
  });
}

/** Sums up all the reads of one field of the input. */
export function describeInput(name: string, reads: readonly FieldRead[]): ScriptShape["inputs"][number] {
  const uses = reads.flatMap((read) => read.uses);
  // Unlike a field of a result, an input is not made optional by being logged.
  const copes = (use: Path): boolean => allowsAbsence(use) && use.at(-2)?.type !== "CallExpression";
  const isRejected = uses.some((use) => copes(use) && insistsOn(use));
  return {
    name,
    hasDefault: reads.some((read) => read.hasDefault) || (uses.some(copes) && !isRejected),
    flows: uses.flatMap((use) => flowOf(use) ?? []),
    comparedWith: uses.flatMap(literalsComparedWith).filter((value) => typeof value === "string"),
  };
}

/** The tool's parameter that an expression is given as, unchanged. */
function flowOf(path: Path): Flow | undefined {
  const keys: string[] = [];
  for (let at = path.length - 2; at >= 0; at--) {
    const [node, inner] = [path[at] as AnyNode, path[at + 1]];
    if (node.type === "CallExpression")
      return node.callee.type === "Identifier" && node.callee !== inner
        ? { tool: node.callee.name, path: keys }
        : undefined;
    const key =
      node.type === "Property" && node.value === inner ? keyName(node.key, node.computed) : undefined;
    if (key !== undefined) keys.unshift(key);
    else if (!passesOn(node, inner)) return undefined;
  }
  return undefined;
}

function passesOn(node: AnyNode, inner: AnyNode | undefined): boolean {
  if (node.type === "ConditionalExpression") return node.test !== inner;
  if (node.type === "LogicalExpression") return node.operator !== "&&" || node.right === inner;
  return node.type === "ObjectExpression" || node.type === "SpreadElement";
}

function literalsComparedWith(path: Path): (string | number)[] {
  const parent = path.at(-2);
  const others =
    (parent?.type === "SwitchStatement" && parent.cases.map(({ test }) => test)) ||
    (parent?.type === "BinaryExpression" && isEquality(parent) ? [parent.left, parent.right] : []);
  // `==` converts between numbers and text, so a literal of the other type is no fault there.
  const isLoose = parent?.type === "BinaryExpression" && parent.operator.length === 2;
  return others.flatMap((other) => {
    const value = other?.type === "Literal" && other.value;
    if (typeof value !== "string" && !Number.isFinite(value)) return [];
    return isLoose && Number.isFinite(Number(value))
      ? [String(value), Number(value)]
      : (value as string | number);
  });
}

function isOrderedAsNumber(path: Path, variables: Variables): boolean {
  const [parent, node] = path.slice(-2);
  if (parent?.type !== "BinaryExpression" || !/^[<>]=?$/.test(parent.operator)) return false;
  const written = parent.left === node ? parent.right : parent.left;
  const other = variables.get(written)?.init ?? written;
  if (other.type === "Literal") return typeof other.value === "number";
  if (other.type === "BinaryExpression") return /^[-*/]$/.test(other.operator);
  if (other.type === "NewExpression")
    return other.callee.type === "Identifier" && other.callee.name === "Date";
  return /^(now|getTime|UTC)$/.test(calleeName(other) ?? "");
}

/** Every field that the script reads by name, and every literal in it. */
export function readUsage(program: Program, variables: Variables): Pick<ScriptShape, "fields" | "literals"> {
  const fields = new Map<string, ScriptShape["fields"][number]>();
  const literals: ScriptLiteral[] = [];
  const note = (read: FieldRead | undefined): void => {
    if (!read) return;
    const { name, uses, hasDefault } = read;
    const field = cached(fields, name, () => ({
      name,
      mayBeAbsent: false,
      equals: [],
      isOrderedAsNumber: false,
    }));
    // A field that is destructured and never used is only being left out of a rest element.
    field.mayBeAbsent ||= hasDefault || uses.length === 0 || uses.some(allowsAbsence);
    field.isOrderedAsNumber ||= uses.some((use) => isOrderedAsNumber(use, variables));
    if (field.equals.length < MAX_EQUALS) field.equals.push(...uses.flatMap(literalsComparedWith));
  };
  fullAncestor(program, (node, _state, path) => {
    if (node.type === "MemberExpression") note(readOfMember(path, variables));
    if (node.type === "ObjectPattern") readsOfPattern(node, variables).forEach(note);
    const value =
      node.type === "TemplateElement"
        ? node.value.cooked
        : node.type === "Literal" && (node.regex?.pattern ?? node.value);
    if ((typeof value === "number" && Number.isFinite(value)) || (typeof value === "string" && value !== ""))
      literals.push({ value, key: labelOf(path) });
  });
  return { fields: [...fields.values()], literals };
}

/** The name that says what a literal is: the key or variable that holds it, or the field that it is compared with. */
function labelOf(path: Path): string | undefined {
  const [parent, node] = path.slice(-2);
  const nameOf = (other: AnyNode): string | undefined =>
    other.type === "ChainExpression"
      ? nameOf(other.expression)
      : other.type === "MemberExpression"
        ? keyName(other.property, other.computed)
        : other.type === "Identifier"
          ? other.name
          : undefined;
  if (parent?.type === "Property")
    return parent.value === node ? keyName(parent.key, parent.computed) : undefined;
  if (parent?.type === "VariableDeclarator") return nameOf(parent.id);
  if (parent?.type === "AssignmentPattern") return nameOf(parent.left);
  if (parent?.type === "ArrayExpression") return labelOf(path.slice(0, -1));
  return parent?.type === "BinaryExpression" && isEquality(parent)
    ? (nameOf(parent.left) ?? nameOf(parent.right))
    : undefined;
}

function isEquality({ operator }: { operator: string }): boolean {
  return /^[=!]==?$/.test(operator);
}

function calleeName(node: AnyNode | undefined): string | undefined {
  if (node?.type !== "CallExpression") return undefined;
  const { callee } = node;
  return callee.type === "MemberExpression"
    ? keyName(callee.property, callee.computed)
    : keyName(callee, false);
}

function keyName(key: AnyNode, computed: boolean): string | undefined {
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !computed ? key.name : undefined;
}
