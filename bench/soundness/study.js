import { stripTypeScript } from "../../dist/index.js";
import { runOnHost } from "./oracle.js";
import { applyEdits, isFunction, isToolCall, nodesOf, wrap } from "./syntax.js";

/** Runs a correct script once, and gives what the mutations need to know of its code and its data. */
export async function study(sample) {
  const code = stripTypeScript(sample.code);
  const nodes = nodesOf(code);
  // A wrapper in the middle of an optional chain would stop it from short-circuiting.
  const members = nodes.filter(
    ({ type, computed, object }) => type === "MemberExpression" && !computed && !object.text.includes("?."),
  );

  // Only a run shows whether `row.name` reads a tool's result or an object that the script made.
  const holders = new Map();
  function watch(index, holder) {
    if (!holders.has(members[index])) holders.set(members[index], holder);
    return holder;
  }
  const edits = members.map(({ object }, index) => wrap(object, `watch(${index}, `, ")")).reverse();
  const { result, error, calls } = await runOnHost(
    { ...sample, code: applyEdits(code, edits.flat()) },
    { watch },
  );
  if (error) throw new Error(`${sample.script} is not a correct script.`, { cause: error });
  const records = new Set(calls.flatMap((call) => objectsIn(call.result)));

  const seen = [...holders].map(([node, holder]) => ({ node, holder, field: node.property.name }));
  const toolCalls = nodes.filter(isToolCall);
  return {
    ...sample,
    code,
    nodes,
    result,
    records: [...records],
    /** Reads of a field of a tool's result, each with the first record that it read. */
    reads: seen
      .filter(({ holder, field }) => records.has(holder) && field in holder)
      .map((read) => ({ ...read, value: read.holder[read.field] })),
    /** Uses of a list of a tool's records, such as `rows.map`. */
    lists: seen
      .filter(({ holder }) => Array.isArray(holder) && records.has(holder[0]))
      .map(({ node, holder }) => ({ node, rows: holder })),
    /** The arguments written in tool calls, each with the distinct values that the tool was given for it. */
    args: toolCalls.flatMap((call) =>
      (call.arguments[0]?.properties ?? [])
        .filter(({ key }) => key)
        .map((property) => {
          const made = calls.filter(({ name }) => name === call.callee.name);
          const name = property.key.name;
          return { call, property, name, values: [...new Set(made.map(({ args }) => args[name]))] };
        }),
    ),
    /** The fields of the input, each with the nodes that read it. */
    fields: Object.entries(sample.input).map(([name, value]) => ({
      name,
      value,
      literal: JSON.stringify(value),
      uses: members.filter(({ text }) => text === `input.${name}`),
    })),
    /** The expression of the script's last `return`. */
    answer: nodes.findLast(({ type, ancestors }) => type === "ReturnStatement" && !ancestors.some(isFunction))
      .argument,
  };
}

function objectsIn(value) {
  if (typeof value !== "object" || value === null) return [];
  return [...(Array.isArray(value) ? [] : [value]), ...Object.values(value).flatMap(objectsIn)];
}
