/** Finds nodes in a script, and edits its text at their positions. An edit is `{start, end, text}`. */
import { parse } from "acorn";
import { fullAncestor } from "acorn-walk";

/** Every node of the script, children first. Each gains its `text`, its `parent`, and `ancestors` from nearest to farthest. */
export function nodesOf(code) {
  const options = {
    ecmaVersion: "latest",
    allowReturnOutsideFunction: true,
    allowAwaitOutsideFunction: true,
  };
  const nodes = new Set();
  fullAncestor(parse(code, options), (node, _, path) => {
    const ancestors = path.filter((other) => other !== node).reverse();
    nodes.add(
      Object.assign(node, { text: code.slice(node.start, node.end), parent: ancestors[0], ancestors }),
    );
  });
  return [...nodes];
}

export const replace = ({ start, end }, text) => ({ start, end, text });
export const before = ({ start }, text) => ({ start, end: start, text });
export const after = ({ end }, text) => ({ start: end, end, text });
export const firstLine = (text) => before({ start: 0 }, `${text}\n`);
export const wrap = (node, opening, closing) => [before(node, opening), after(node, closing)];

/** Edits must not overlap. Insertions at one position keep their order, and come before a replacement there. */
export function applyEdits(code, edits) {
  let [result, position] = ["", 0];
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    if (start < position) throw new Error(`Edits overlap at ${start} in:\n${code}`);
    result += code.slice(position, start) + text;
    position = end;
  }
  return result + code.slice(position);
}

/** Gives a property of an object another value. This also works for a shorthand, as in `{ id }`. */
export const setValue = (property, text) => replace(property, `${property.key.name}: ${text}`);

export function removeProperty(property) {
  const kept = property.parent.properties.filter((other) => other !== property);
  return replace(property.parent, `{ ${kept.map(({ text }) => text).join(", ")} }`);
}

export function setOperator({ left, right, operator, text, start }, other) {
  const at = text.indexOf(operator, left.end - start);
  if (start + at >= right.start) throw new Error(`No ${operator} in ${text}`);
  return replace({ start: start + at, end: start + at + operator.length }, other);
}

export const isFunction = ({ type }) => type.includes("Function");
export const isToolCall = ({ type, callee }) => type === "CallExpression" && /^external_/.test(callee.name);
export const isMethodCall = ({ type, callee }, ...names) =>
  type === "CallExpression" && names.includes(callee.property?.name);
export const isBinary = ({ type, operator }, ...operators) =>
  type === "BinaryExpression" && operators.includes(operator);
export const isInside = (node, outer) => outer.start <= node.start && node.end <= outer.end;

/** Whether a node helps to decide which rows count: in the callback of a filter, or in the test of an `if`. */
export function isInFilter(node) {
  return node.ancestors.some((outer) =>
    isMethodCall(outer, "filter", "some", "find")
      ? isInside(node, outer.arguments[0])
      : outer.type === "IfStatement" && isInside(node, outer.test),
  );
}
