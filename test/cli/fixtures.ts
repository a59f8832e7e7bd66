/** A module of tools that needs no package: it can be imported from any folder. */
export const TOOLS_MODULE = `
import { appendFileSync } from "node:fs";
const object = (properties) => ({ type: "object", properties, required: Object.keys(properties) });
export default [
  {
    name: "double",
    description: "Doubles a number",
    inputSchema: object({ n: { type: "number" } }),
    outputSchema: { type: "number" },
    readOnly: true,
    execute: ({ n }) => n * 2,
  },
  { name: "rows", description: "Gives many rows", readOnly: true, execute: () => Array(1000).fill("0123456") },
  {
    name: "pay",
    description: "Pays",
    inputSchema: object({ amount: { type: "number" } }),
    needsApproval: true,
    execute({ amount }) {
      appendFileSync(new URL("paid.txt", import.meta.url), amount + "\\n");
      return "paid";
    },
  },
  {
    name: "hang",
    description: "Waits until it is cancelled",
    execute(_, { signal }) {
      console.log("hanging");
      return new Promise(() => signal.addEventListener("abort", () => console.log("tool aborted")));
    },
  },
];
`;

export const WITH_TOOLS = { "skillwright.toml": 'tools = ["./tools.mjs"]\n', "tools.mjs": TOOLS_MODULE };
