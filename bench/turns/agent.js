import OpenAI from "openai";
import * as z from "zod";
import { createAgent, toolDefinition } from "../../dist/index.js";
import { openaiText } from "../../dist/providers/openai/index.js";
import { createLibSQLSkillStorage } from "../../dist/storage.js";

const tool = (name, description, traits, result) =>
  toolDefinition({ name, description, inputSchema: z.object({ id: z.number() }), ...traits }).server(result);

const TOOLS = [
  tool("orders", "Lists a customer's orders", { readOnly: true }, ({ id }) => [{ id, total: 12 }]),
  tool("mail", "Mails a customer", {}, () => ({ sent: true })),
  tool("refund", "Refunds an order", { needsApproval: true }, () => ({ refunded: true })),
];

const SKILLS = {
  count_orders: "Counts the orders of a customer",
  sum_orders: "Adds up what a customer has spent on orders",
  largest_order: "Finds the largest of the orders of a customer",
  late_parcels: "Lists parcels that are overdue",
  monthly_revenue: "Gives revenue by month",
};

/** Search finds three of the five skills for it. */
export const QUESTION = "Which orders has customer 7 placed?";

/** An agent with three tools and five skills. `model` is one of those in model.js, and other options are the agent's. */
export async function openAgent({ database, modelUrl, model, hasSelector, ...options }) {
  const adapterFor = (name) => openaiText(name, { api: "chat", baseURL: modelUrl, apiKey: "none" });
  const storage = createLibSQLSkillStorage({ url: database });
  for (const [name, description] of Object.entries(SKILLS)) {
    await storage.save({
      ...{ name, description, usageHints: [], dependsOn: [], outputSchema: {} },
      code: `return { ${name}: (await external_orders({ id: input.id })).length };`,
      inputSchema: { type: "object", properties: { id: { type: "number" } }, required: ["id"] },
    });
  }
  const selector = hasSelector ? adapterFor("selector") : undefined;
  const agent = createAgent({ adapter: adapterFor(model), selector, tools: TOOLS, storage, ...options });
  return {
    /** Reads a run to its end, and gives its outcome. */
    async run(request) {
      let last;
      for await (const event of agent.chat(request)) {
        if (event.type === "TOOL_CALL_RESULT" && event.content.includes('"error"'))
          throw new Error(event.content);
        last = event;
      }
      if (last.type !== "RUN_FINISHED") throw new Error(last.message);
      return last.outcome;
    },
    close: () => agent.close({ grace: 10_000 }).then(storage.close),
  };
}

export const say = (content) => [{ role: "user", content }];

/** A request that the model answers by running this script. */
export const sayScript = (code) => say(`${QUESTION} \`\`\`${code}\`\`\``);

/** Gives a function that streams one reply through the SDK alone. */
export function bareSdk(modelUrl, model) {
  const client = new OpenAI({ baseURL: modelUrl, apiKey: "none" });
  return async (messages) => {
    let text = "";
    for await (const chunk of await client.chat.completions.create({ model, messages, stream: true }))
      text += chunk.choices[0]?.delta.content ?? "";
    return text;
  };
}
