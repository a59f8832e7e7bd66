import { Hono } from "hono";
import { PAGE_SIZE } from "./document.js";

const toCustomer = ({ user_id, name, email, address }) => ({ user_id, name, email, address });

/** The routes of the back office. `db` is never changed: `cancelled` holds the ids of the orders that were cancelled. */
export function createApp(db, cancelled) {
  const orderOf = (id) => (cancelled.has(id) ? { ...db.orders[id], status: "cancelled" } : db.orders[id]);
  const customers = Object.values(db.users).map(toCustomer);
  const products = Object.values(db.products).map(({ product_id, name }) => ({ product_id, name }));
  const orders = () =>
    Object.keys(db.orders)
      .map(orderOf)
      .map(({ order_id, user_id, status }) => ({ order_id, user_id, status }));

  return new Hono()
    .get("/customers", (c) => sendPage(c, customers))
    .get("/customers/:id", (c) => {
      const user = db.users[c.req.param("id")];
      return sendRecord(c, user && toCustomer(user));
    })
    .get("/orders", (c) => sendPage(c, orders()))
    .get("/orders/:id", (c) => sendRecord(c, orderOf(c.req.param("id"))))
    .post("/orders/:id/cancel", (c) => {
      const id = c.req.param("id");
      const order = orderOf(id);
      if (order && order.status !== "pending") return c.json({ error: "not pending" }, 409);
      if (order) cancelled.add(id);
      return sendRecord(c, orderOf(id));
    })
    .get("/products", (c) => sendPage(c, products))
    .get("/products/:id", (c) => sendRecord(c, db.products[c.req.param("id")]));
}

function sendRecord(c, record) {
  return record ? c.json(record) : c.json({ error: "not found" }, 404);
}

/** A cursor is the position of the page's first row. Every other parameter must equal a field of the row or its address. */
function sendPage(c, rows) {
  const { cursor = "0", limit = PAGE_SIZE.default, ...filters } = c.req.query();
  const wanted = Object.entries(filters);
  const matches = rows.filter((row) =>
    wanted.every(([field, value]) => value === (row[field] ?? row.address?.[field])),
  );
  const start = Number(cursor);
  const next = start + Math.min(Number(limit), PAGE_SIZE.maximum);
  return c.json({ data: matches.slice(start, next), next_cursor: next < matches.length ? `${next}` : null });
}
