import { type AnyNode, parse } from "acorn";
import { full } from "acorn-walk";

const GUARD = "__guard";
const LOOP = /^(For(In|Of)?|(Do)?While)Statement$/;

/**
 * Nothing outside a Worker's script can interrupt it, and a local workerd has no CPU limit, so one endless loop would
 * stop it for good. This makes each loop and function call a guard, which throws to stop the script. It gives a
 * function from the guard to the script, line for line with `code`.
 */
export function addGuards(code: string): string {
  const insertions: [at: number, text: string][] = [];
  function surround({ start, end }: AnyNode, before: string, after: string): void {
    insertions.push([start, before], [end, after]);
  }

  // Inner nodes are visited first, so where two end together they are closed in the right order.
  full(parse(code, { ecmaVersion: "latest" }), (node) => {
    if (LOOP.test(node.type)) surround((node as { body: AnyNode }).body, `{${GUARD}();`, "}");
    if (!("params" in node)) return;
    if (node.body.type !== "BlockStatement") return surround(node.body, `(${GUARD}(),`, ")");
    const first = node.body.body.find((statement) => !Object(statement).directive);
    if (first) insertions.push([first.start, `;${GUARD}();`]);
  });

  let guarded = `${GUARD} => `;
  let copied = 0;
  for (const [at, text] of insertions.sort(([a], [b]) => a - b)) {
    guarded += code.slice(copied, at) + text;
    copied = at;
  }
  return guarded + code.slice(copied);
}
