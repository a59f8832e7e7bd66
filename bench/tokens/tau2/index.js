import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { toolDefinition } from "../../../dist/index.js";
import { mentions } from "../answers.js";
import { deriveTurns } from "./dialogue.js";
import { TYPES } from "./schemas.js";
import { createStore } from "./store.js";

/** The retail tasks of Sierra Research's tau2-bench (MIT), from the folder of public data. */
export function loadTau2(corpus) {
  const read = (file) => readFileSync(join(corpus, "tau2-retail", file), "utf8");
  const [db, signatures, tasks] = ["db", "tool-signatures", "tasks"].map((name) =>
    JSON.parse(read(`${name}.json`)),
  );
  const writes = new Set(signatures.filter(({ kind }) => kind === "WRITE").map(({ name }) => name));

  function toTask({ id, user_scenario: { instructions }, evaluation_criteria: criteria }) {
    const actions = criteria.actions.map(({ name, arguments: input }) => ({ name, input }));
    const store = createStore(db);
    const turns = deriveTurns({ id, instructions, actions }, { db, store, writes });
    // As in tau2-bench, the right database is what the gold actions leave, and one that is refused changes nothing.
    for (const action of actions) store.attempt(action);
    const check = ({ replies, state }) =>
      isDeepStrictEqual(state, store.changes()) && mentions(replies.join("\n"), criteria.communicate_info);
    return { id, turns, check };
  }

  return {
    name: "tau2-retail",
    systemPrompts: [read("policy.md")],
    tasks: tasks.map(toTask),
    open() {
      const { operations, reset, changes } = createStore(db);
      return { tools: signatures.map((signature) => toTool(signature, operations)), reset, state: changes };
    },
  };
}

/** A docstring's opening is the description, and its `Args` describe the fields. */
function toTool({ name, kind, params, returns, doc }, operations) {
  const flat = (text) => text.replace(/\s+/g, " ").trim();
  const fields = Object.entries(params).map(([field, type]) => {
    const [, description] = doc.match(new RegExp(`^    ${field}: (.*(?:\\n {5,}.*)*)`, "m"));
    return [field, TYPES[type].describe(flat(description))];
  });
  return toolDefinition({
    name,
    description: flat(doc.split(/\n\n(?:Args|Returns):/)[0]),
    inputSchema: z.object(Object.fromEntries(fields)),
    outputSchema: TYPES[returns],
    readOnly: kind === "READ" || name === "calculate",
  }).server(operations[name]);
}
