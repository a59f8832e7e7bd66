export const ann = { tenant: "acme", subject: "ann", admin: true };

/** The tools that the recorded skills and scripts call. `effects` lists the side effects that have run. */
export function createShop() {
  const effects = [];
  const inputSchema = { type: "object", properties: { id: { type: "string" } }, required: ["id"] };
  const tool = (name, more) => ({ name, description: `${name}, by the order's id`, inputSchema, ...more });
  const effect =
    (name) =>
    ({ id }) => {
      effects.push(`${name} ${id}`);
      return `${name} of ${id}`;
    };
  const tools = [
    tool("getOrder", { readOnly: true, execute: ({ id }) => ({ id, prices: [id.length, 10] }) }),
    tool("cancelOrder", { execute: effect("cancellation") }),
    tool("refundOrder", { needsApproval: true, execute: effect("refund") }),
  ];
  return { tools, effects };
}
