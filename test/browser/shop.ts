import { createRelaxedTrustStrategy, toolDefinition } from "skillwright";
import { scriptedText } from "skillwright/testing";
import * as z from "zod";
import { call, script } from "../agent/fixtures.ts";
import { latch } from "../chat/fixtures.ts";
import { setUpServer } from "../server/fixtures.ts";

export const MARKUP = `<img src=x onerror="window.hacked=1"><script>window.hacked=1</script>`;

const REFUNDS = "Pays an order's amount back to the customer.\nIt <b>cannot</b> be undone.";

const TOTAL = `// Only the sum leaves the sandbox.
const orders = await Promise.all(input.ids.map((id: string) => external_get_order({ id })));
console.log("Read", orders.length, "orders");
return { total: orders.reduce((sum, { amount }) => sum + amount, 0) };`;

const REFUND = `const order = await external_get_order({ id: "A2" });
return external_refund({ id: order.id, amount: order.amount });`;

const TABLE = `## The total is **$150**

| Orders | Total | Note |
|---|--:|---|
| A1 to A5 | $150 | See [the policy](https://example.com/policy) |

1. Read each order
2. Add up \`amount\`

\`\`\`ts
const total = 150;
\`\`\``;

const HOSTILE = `${MARKUP}

[a script link](javascript:window.hacked=1) [a data link](data:text/html,hi) ![a beacon](http://127.0.0.1:9/beacon.png)`;

const saveAs = {
  name: "order_total",
  description: "Adds up the amounts of some orders",
  usageHints: ["When asked for a total"],
};
const ids = ["A1", "A2", "A3", "A4", "A5"];

/** By the first word of the request: the model's first reply, and its second given the result. */
const REPLIES = {
  Total: [
    {
      reasoning: "Five reads, so one script.",
      text: "I will add them up.",
      ...script(TOTAL, { input: { ids }, saveAs }),
    },
    () => TABLE,
  ],
  Again: [call("order_total", { ids: ["A6", "A7"] }), (result) => `That makes $${JSON.parse(result).total}.`],
  Refund: [script(REFUND), (result) => (JSON.parse(result).success ? "Refunded." : "I left it as it is.")],
  Wait: [{ text: "Before the wait.", ...script("return external_wait({});") }, () => "After the wait."],
  Markup: [
    script(`console.log(input.text); return external_echo(input);`, { input: { text: MARKUP } }),
    () => HOSTILE,
  ],
  Deep: [`${"> ".repeat(3000)}At the bottom.`],
  Fence: ["```extend\nNo such language.\n```"],
  Break: [script("const order = null;\nreturn order.amount;"), () => "My script had a mistake."],
};

/** A real server over a small shop. The model's words and its usage are made up here, under a provider's name. */
export async function openShop(options = {}) {
  const state = { refunds: [], waits: [], gate: latch(), outages: 0 };
  const define = (name, shape, more, handler) =>
    toolDefinition({ name, description: name, inputSchema: z.object(shape), ...more }).server(handler);
  const tools = [
    define("get_order", { id: z.string() }, { readOnly: true }, ({ id }) => {
      if (!/^A\d$/.test(id)) throw new Error(`There is no order ${id}.`);
      return { id, amount: 10 * Number(id[1]), history: "packed, sent, delivered; ".repeat(40) };
    }),
    define(
      "refund",
      { id: z.string(), amount: z.number() },
      { needsApproval: true, description: REFUNDS },
      (input) => state.refunds.push(input),
    ),
    define("echo", { text: z.string() }, {}, ({ text }) => text),
    define("wait", {}, {}, (_, { signal }) => {
      state.waits.push(signal);
      return state.gate.opened;
    }),
    ...(options.sources ?? []).flatMap((source) => source.tools),
  ];

  const scripted = scriptedText(({ messages }) => {
    if (state.outages-- > 0) return { error: "The provider answered 529: Overloaded." };
    const { content } = messages.findLast(({ role }) => role === "user");
    const [first, second] = REPLIES[String(content).split(" ")[0]] ?? ["Hello."];
    const reply = messages.at(-1).role === "tool" ? second(messages.at(-1).content) : first;
    const usage = { inputTokens: 1000, outputTokens: JSON.stringify(reply).includes("saveAs") ? 900 : 50 };
    return { ...(typeof reply === "string" ? { text: reply } : reply), usage };
  });
  const adapter = { ...scripted, provider: "test", model: "shop-model" };
  const skills = { trustStrategy: createRelaxedTrustStrategy() };
  // A script may wait for as long as a slow machine takes to reload the page.
  const patience = { timeout: 300_000, reconnectGrace: 300_000 };
  return { ...(await setUpServer([], { adapter, tools, skills, ...patience, ...options })), state };
}

export const draft = (name, code, more = {}) => ({
  name,
  code,
  description: `Does ${name.replaceAll("_", " ")}`,
  inputSchema: { type: "object", properties: { id: { type: "string" } } },
  ...more,
});
