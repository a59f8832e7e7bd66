import * as z from "zod";
import { toolDefinition } from "../../../dist/index.js";
import { CATEGORIES, TOPICS } from "./data.js";

const text = z.string();
const number = z.number();
const day = z.string().describe("YYYY-MM-DD, inclusive");
const OrderStatus = z.enum(["delivered", "cancelled"]);
const TicketStatus = z.enum(["open", "closed"]);

const CustomerRow = z.object({ id: text, name: text, city: text });
const OrderRow = z.object({ id: text, customerId: text, date: text, status: OrderStatus, total: number });
const ProductRow = z.object({ sku: text, name: text, category: text, price: number });

/** Lists can be filtered and give short rows, and the rest of a record is fetched by its id. Every arm gets these. */
export function createTools(shop) {
  return [
    read("list_customers", "List customers.", {
      input: { city: text.optional() },
      output: z.array(CustomerRow),
      handle: (filter) => where(shop.customers, filter),
    }),
    read("get_customer", "Get a customer.", {
      input: { id: text },
      output: CustomerRow.extend({ email: text, since: text }),
      handle: (key) => one(shop.customers, key),
    }),
    read("list_orders", "List orders, oldest first, without their lines.", {
      input: {
        customerId: text.optional(),
        status: OrderStatus.optional(),
        from: day.optional(),
        to: day.optional(),
      },
      output: z.array(OrderRow),
      handle: ({ from = "0", to = "9", ...filter }) =>
        where(shop.orders, filter).filter(({ date }) => from <= date && date <= to),
    }),
    read("get_order", "Get an order with its lines.", {
      input: { id: text },
      output: OrderRow.extend({
        lines: z.array(z.object({ sku: text, quantity: number, unitPrice: number })),
      }),
      handle: (key) => one(shop.orders, key),
    }),
    read("get_shipment", "Get the shipment of a delivered order.", {
      input: { orderId: text },
      output: z.object({ carrier: text, tracking: text, promisedOn: text, deliveredOn: text }),
      handle: (key) => one(shop.shipments, key),
    }),
    read("list_products", "List products.", {
      input: { category: z.enum(CATEGORIES).optional() },
      output: z.array(ProductRow),
      handle: (filter) => where(shop.products, filter),
    }),
    read("get_product", "Get a product, with what one unit costs the shop.", {
      input: { sku: text },
      output: ProductRow.extend({ cost: number }),
      handle: (key) => one(shop.products, key),
    }),
    read("get_stock", "Get a product's stock in each warehouse. Reserved units are not available.", {
      input: { sku: text },
      output: z.array(z.object({ warehouse: text, onHand: number, reserved: number })),
      handle: (key) => where(shop.stock, key),
    }),
    read("list_reviews", "List a product's reviews, rated from 1 to 5.", {
      input: { sku: text },
      output: z.array(z.object({ rating: number, date: text, text })),
      handle: (key) => where(shop.reviews, key),
    }),
    read("list_tickets", "List support tickets.", {
      input: {
        customerId: text.optional(),
        status: TicketStatus.optional(),
        topic: z.enum(TOPICS).optional(),
      },
      output: z.array(
        z.object({
          id: text,
          customerId: text,
          orderId: text,
          topic: text,
          status: TicketStatus,
          openedOn: text,
        }),
      ),
      handle: (filter) => where(shop.tickets, filter),
    }),
  ];
}

/** Parsing the result leaves out the fields that its schema does not have. */
function read(name, description, { input, output, handle }) {
  const schemas = { inputSchema: z.object(input), outputSchema: output };
  return toolDefinition({ name, description, ...schemas, readOnly: true }).server((args) =>
    output.parse(handle(args)),
  );
}

function where(rows, filter) {
  return rows.filter((row) => Object.entries(filter).every(([field, value]) => row[field] === value));
}

function one(rows, key) {
  const [row] = where(rows, key);
  if (!row) throw new Error(`Nothing matches ${JSON.stringify(key)}.`);
  return row;
}
