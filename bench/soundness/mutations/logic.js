/** Scripts that read real data and compute the wrong thing from it. A replay has no right answer to compare them with. */
import {
  before,
  isBinary,
  isInFilter,
  isMethodCall,
  removeProperty,
  replace,
  setOperator,
  wrap,
} from "../syntax.js";

// A change to a loop's header could make it endless, and the oracle has no time limit.
const isInLoopHeader = ({ parent }) => parent.type === "ForStatement";

const isInComparator = (node) =>
  node.ancestors.some((outer) => isMethodCall(outer, "sort") && node.start > outer.callee.end);

const swapped =
  (swaps) =>
  ({ nodes }) =>
    nodes
      .filter((node) => isBinary(node, ...Object.keys(swaps)) && !isInLoopHeader(node))
      .filter((node) => !isInComparator(node))
      .map((node) => ({ edits: [setOperator(node, swaps[node.operator])] }));

const callsOf = ({ nodes }, method) => nodes.filter((node) => isMethodCall(node, method));
const removeCall = ({ callee, end }) => ({ edits: [replace({ start: callee.property.start - 1, end }, "")] });

export const LOGIC = [
  {
    name: "A wrong comparison",
    forms: {
      negated: swapped({ "===": "!==", "!==": "===" }),
      reversed: swapped({ "<": ">", ">": "<" }),
    },
  },
  {
    name: "A wrong operator",
    forms: {
      "plus and minus": swapped({ "+": "-", "-": "+" }),
      "times and divided by": swapped({ "*": "+", "/": "*" }),
    },
  },
  {
    name: "A wrong sort order",
    forms: {
      reversed: (script) =>
        callsOf(script, "sort").flatMap(({ arguments: [compare] }) => {
          if (!compare) return [];
          const [a, b] = compare.params;
          return [{ edits: [replace(a, b.name), replace(b, a.name)] }];
        }),
      unsorted: (script) => callsOf(script, "sort").map(removeCall),
    },
  },
  {
    name: "Off by one",
    forms: {
      "a slice starts late": (script) =>
        callsOf(script, "slice").map(({ arguments: [first] }) => ({ edits: wrap(first, "", " + 1") })),
      "a slice ends early": (script) =>
        callsOf(script, "slice").map(({ arguments: [, last] }) => ({ edits: wrap(last, "", " - 1") })),
      "a bound is included": swapped({ "<": "<=", ">": ">=" }),
      "the second row for the first": ({ nodes }) =>
        nodes
          .filter(({ type, elements }) => type === "ArrayPattern" && elements.length === 1)
          .map(({ elements: [first] }) => ({ edits: [before(first, ", ")] })),
    },
  },
  {
    name: "The wrong existing field",
    forms: {
      "another number": (script) => otherFields(script, "number"),
      "another text": (script) => otherFields(script, "string"),
    },
  },
  {
    name: "A dropped filter",
    forms: {
      "in the script": (script) => callsOf(script, "filter").map(removeCall),
      "in a condition": ({ nodes }) =>
        nodes
          .filter((node) => isBinary(node, "===") && isInFilter(node))
          .map((node) => ({ edits: [replace(node, "true")] })),
      "in a call": ({ args }) =>
        args
          .filter(({ property }) => typeof property.value.value === "string")
          .map(({ property }) => ({ edits: [removeProperty(property)] })),
    },
  },
];

function otherFields({ reads }, type) {
  return reads
    .filter(({ value }) => typeof value === type)
    .flatMap(({ node, field, holder }) =>
      Object.keys(holder)
        .filter((other) => other !== field && typeof holder[other] === type)
        .map((other) => ({ edits: [replace(node.property, other)] })),
    );
}
