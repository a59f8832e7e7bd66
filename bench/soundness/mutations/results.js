/** Scripts that misread what the tools gave them. */
import {
  after,
  before,
  isBinary,
  isInFilter,
  isInside,
  isMethodCall,
  removeProperty,
  replace,
  wrap,
} from "../syntax.js";

/** What a model might guess that a field is called. Other names change between camel case and snake case. */
const GUESSES = {
  total: "amount",
  price: "unit_price",
  cost: "unitCost",
  quantity: "qty",
  rating: "stars",
  reserved: "allocated",
  name: "title",
  email: "emailAddress",
  status: "state",
  state: "region",
  city: "town",
  address: "shipping_address",
  category: "department",
  carrier: "courier",
  tracking: "trackingNumber",
  since: "createdAt",
  id: "uuid",
  sku: "productId",
  data: "results",
  items: "line_items",
  lines: "items",
  orders: "order_ids",
};

function guess(field) {
  if (GUESSES[field]) return GUESSES[field];
  if (field.includes("_")) return field.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
  return /[A-Z]/.test(field) ? field.replace(/[A-Z]/g, "_$&").toLowerCase() : `${field}Value`;
}

const isMarker = ({ field }) => field === "next_cursor";

/** A model that has a name wrong has it wrong everywhere, so each read of the chosen field changes. */
const misnamed = (isChosen, fallback) => (script) =>
  script.reads
    .filter((read) => isChosen(read, script) && !isMarker(read) && !(guess(read.field) in read.holder))
    .map(({ field }) => ({
      edits: script.reads
        .filter((read) => read.field === field)
        .flatMap(({ node }) => [
          replace(node.property, guess(field)),
          ...(fallback ? wrap(node, "(", ` ?? ${fallback})`) : []),
        ]),
    }));

const isNumber = ({ value }) => typeof value === "number";
const isArgument = ({ node }, { args }) => args.some(({ property }) => property.value === node);
const isShown = (read, script) => read.node.parent.type === "Property" && !isArgument(read, script);

export const MISSING_FIELD = {
  name: "A field never exists",
  forms: {
    plain: misnamed(() => true),
    "behind ?? 0": misnamed(isNumber, "0"),
    "behind ?? []": misnamed(({ value }) => Array.isArray(value), "[]"),
    "in a filter": misnamed(({ node }) => isInFilter(node)),
    "in the result": misnamed(isShown),
    'in the result, behind ?? "unknown"': misnamed(isShown, '"unknown"'),
    "in the next call's arguments": misnamed(isArgument),
  },
};

const pagingLoops = ({ nodes }) => nodes.filter(({ type }) => type === "DoWhileStatement");
const runOnce = ({ start, body, end }) => [
  replace({ start, end: body.start }, ""),
  replace({ start: body.end, end }, ""),
];
const markersIn = ({ reads }, loop) =>
  reads.filter((read) => isMarker(read) && read.node.ancestors.includes(loop)).map(({ node }) => node);

const withoutLoop = (script, loop) => [
  ...runOnce(loop),
  ...markersIn(script, loop).map(({ ancestors }) =>
    replace(
      ancestors.find(({ type }) => type === "ExpressionStatement"),
      "",
    ),
  ),
];

export const FIRST_PAGE = {
  name: "Only the first page is read",
  forms: {
    "no loop": (script) => pagingLoops(script).map((loop) => ({ edits: withoutLoop(script, loop) })),
    "no loop, and the default page size": (script) =>
      pagingLoops(script).flatMap((loop) =>
        script.args
          .filter(({ name, call }) => name === "limit" && call.ancestors.includes(loop))
          .map(({ property }) => ({ edits: [...withoutLoop(script, loop), removeProperty(property)] })),
      ),
    "the marker is stored, but not followed": (script) =>
      pagingLoops(script).map((loop) => ({ edits: runOnce(loop) })),
    "the loop follows a marker that does not exist": (script) =>
      pagingLoops(script).map((loop) => ({
        edits: markersIn(script, loop).map(({ property }) => replace(property, guess(property.name))),
      })),
  },
};

const isZero = (node) => node?.type === "Literal" && node.value === 0;
const numbers = ({ reads }) => reads.filter(isNumber);
const wholeRecord = ({ node }) => replace(node, `Number(${node.object.text})`);

export const NOT_A_NUMBER = {
  name: "The result has NaN",
  isShownBy: ({ result }) => hasNaN(result),
  forms: {
    "a sum that never starts at zero": ({ nodes }) =>
      nodes
        .filter((node) => isZero(node) && startsSum(node))
        .map((node) => ({ edits: [replace(node, "undefined")] })),
    "arithmetic on a whole record": (script) =>
      numbers(script).map((read) => ({ edits: [wholeRecord(read)] })),
    "a number parsed from a price tag": (script) =>
      numbers(script).map(({ node }) => ({ edits: wrap(node, 'parseFloat("$" + ', ")") })),
    "NaN formatted as text": (script) =>
      script.nodes
        .filter((node) => node.type === "UnaryExpression" && isMethodCall(node.argument, "toFixed"))
        .flatMap(({ start }) =>
          numbers(script).map((read) => ({
            edits: [replace({ start, end: start + 1 }, '"$" + '), wholeRecord(read)],
          })),
        ),
  },
};

function startsSum({ parent }) {
  const isStart = ["VariableDeclarator", "Property"].includes(parent.type) || parent.operator === "??";
  return isStart || isMethodCall(parent, "reduce");
}

function hasNaN(value) {
  return typeof value === "object" && value !== null ? Object.values(value).some(hasNaN) : /NaN/.test(value);
}

const hasLetters = (value) => typeof value === "string" && /[a-z]/i.test(value);

const inOtherCase = (node, value) => ({
  edits: [after(node, value === value.toUpperCase() ? ".toLowerCase()" : ".toUpperCase()")],
});

/** Adds a filter to a list of records. `testOf` gives its test for a field and one row's value, or nothing. */
const filtered =
  (testOf) =>
  ({ lists }) =>
    lists.flatMap(({ node, rows: [row] }) =>
      Object.entries(row)
        .map(([field, value]) => testOf(field, value))
        .filter(Boolean)
        .map((test) => ({ edits: [before(node.property, `filter((row) => ${test}).`)] })),
    );

export const NOTHING = {
  name: "A filter never matches",
  forms: {
    "a word in the wrong case": filtered(
      (field, value) =>
        /^(status|category|topic|warehouse)$/.test(field) && `row.${field} === "${value.toUpperCase()}"`,
    ),
    "a date compared with a number": filtered(
      (field, value) => /^\d{4}-\d\d-\d\d$/.test(value) && `row.${field} <= Date.now()`,
    ),
    "one side of a comparison in another case": ({ nodes, reads }) =>
      nodes
        .filter((node) => isBinary(node, "===") && isInFilter(node))
        .flatMap(({ left }) => {
          const read = reads.findLast(({ node }) => isInside(node, left));
          return hasLetters(read?.value) ? [inOtherCase(left, read.value)] : [];
        }),
    "a tool's filter in the wrong case": ({ args }) =>
      args
        .filter(({ call, values }) => call.callee.name.includes("list") && hasLetters(values[0]))
        .filter(({ property }) => !property.shorthand)
        .map(({ property, values }) => inOtherCase(property, values[0])),
    "a range from its end to its start": ({ args }) => {
      const [from, to] = ["from", "to"].map((name) => args.find((arg) => arg.name === name)?.property.value);
      return from && to ? [{ edits: [replace(from, to.text), replace(to, from.text)] }] : [];
    },
  },
};
