import { toolDefinition } from "skillwright";
import * as z from "zod";
import { newStorage, openRequest } from "./fixtures.ts";

export const ann = { tenant: "acme", subject: "ann" };
export const bob = { tenant: "acme", subject: "bob" };
export const cat = { tenant: "acme", subject: "cat" };
export const admin = { tenant: "acme", subject: "root", admin: true };

const row = (id, customer, total, status, more = {}) => ({
  id,
  customer,
  total,
  status,
  date: "2026-03-14",
  ...more,
});

/** A shop whose tools declare no results. Tests change `orders`, `pageSize` and `fault` to change what they return. */
export function createStoreFront() {
  const shop = {
    orders: [
      row("O101", "ada", 10, "paid", { city: "Austin", coupon: "SPRING" }),
      row("O102", "ada", 25, "open", { city: "Austin" }),
      row("O103", "ada", 40, "paid", { city: "Boston" }),
      row("O104", "max", 7, "paid", { city: "Boston" }),
      row("O105", "max", 9, "open", { city: "Boston" }),
    ],
    pageSize: 100,
    fault: undefined,
    calls: 0,
  };
  const define = (name, input, handle, readOnly = true) =>
    toolDefinition({ name, description: name, inputSchema: z.object(input), readOnly }).server((args) => {
      shop.calls++;
      if (shop.fault) throw shop.fault;
      return handle(args);
    });
  const find = (id) => {
    const order = shop.orders.find((order) => order.id === id);
    if (!order) throw new Error("No such order");
    return order;
  };
  const filters = {
    customer: z.string().optional().describe("The customer's login"),
    status: z.enum(["open", "paid"]).optional(),
    cursor: z.number().optional(),
    limit: z.number().optional(),
  };
  const tools = [
    define("list", filters, ({ cursor = 0, limit = shop.pageSize, ...filter }) => {
      const all = shop.orders.filter((order) =>
        Object.entries(filter).every(([key, value]) => order[key] === value),
      );
      const hasMore = cursor + limit < all.length;
      return { rows: all.slice(cursor, cursor + limit), hasMore, next: hasMore ? cursor + limit : null };
    }),
    define("get", { id: z.string() }, ({ id }) => find(id)),
    define(
      "peek",
      { id: z.string() },
      ({ id }) => shop.orders.find((order) => order.id === id) ?? { error: "not found" },
    ),
    define("profile", { email: z.string() }, ({ email }) => ({
      email,
      name: "Ada Lovelace",
      customer: "ada",
      productName: "Headphones",
      number: 48213,
    })),
    define("rates", {}, () => Promise.reject(new Error("Gone"))),
    define(
      "cancel",
      { id: z.string(), reason: z.enum(["late", "mistake"]).optional() },
      ({ id }) => ({ id: find(id).id, ok: true }),
      false,
    ),
  ];
  return Object.assign(shop, { tools });
}

/** One tenant's library. `as(caller)` opens a request, whose `save` runs a script with `saveAs`. */
export function openShop(options = {}) {
  const [storage, shop] = [newStorage(options), createStoreFront()];
  async function as(caller, request = {}) {
    const opened = await openRequest(storage, {
      config: { tools: shop.tools, debug: false },
      caller,
      ...request,
    });
    const context = { caller };
    const execute = (input) => opened.call("execute_typescript", input, context);
    return {
      ...opened,
      execute,
      save: async (name, typescriptCode, input, more = {}) => {
        const { saved, error } = await execute({
          typescriptCode,
          input,
          saveAs: { name, description: "Looks at orders", ...more },
        });
        if (error) throw new Error(error.message);
        return saved;
      },
      /** A skill's result, or its error. */
      use: async (name, input) => {
        const { result, error } = await execute({ typescriptCode: `return skill_${name}(input)`, input });
        return error ?? result;
      },
      get: (name) => storage.as(caller).get(name),
    };
  }
  return { storage, shop, as };
}

export const LIST = "const { rows } = await external_list({ customer: input.customer });";
export const SPENT = `${LIST} return { spent: rows.reduce((sum, o) => sum + o.total, 0) };`;
export const PAGED = `const rows = []; let cursor;
  do { const page = await external_list({ customer: input.customer, cursor }); rows.push(...page.rows); cursor = page.next; } while (cursor);`;
export const ADA = { customer: "ada" };
export const MAX = { customer: "max" };
