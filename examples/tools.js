import { toolDefinition } from "skillwright";
import * as z from "zod";

const orders = [
  { id: 1, customer: "ada", total: 120 },
  { id: 2, customer: "lin", total: 45 },
  { id: 3, customer: "ada", total: 80 },
];

export const listOrders = toolDefinition({
  name: "list_orders",
  description: "Lists a customer's orders",
  inputSchema: z.object({ customer: z.string() }),
  outputSchema: z.array(z.object({ id: z.number(), total: z.number() })),
  readOnly: true,
}).server(({ customer }) => orders.filter((order) => order.customer === customer));

export default [listOrders];
