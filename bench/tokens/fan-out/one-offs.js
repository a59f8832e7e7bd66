/** Questions that are asked once. */

const lookUp = (user, name, input, read, sql) => ({ user, call: { name, input }, read, sql });

/** One call answers each. `read` is what the model takes from its result. */
export const LOOKUPS = [
  lookUp(
    "What's the email address of C142?",
    "get_customer",
    { id: "C142" },
    ({ email }) => ({ email }),
    "SELECT email FROM customers WHERE id = 'C142'",
  ),
  lookUp(
    "Since when has C307 been a customer?",
    "get_customer",
    { id: "C307" },
    ({ since }) => ({ since }),
    "SELECT since FROM customers WHERE id = 'C307'",
  ),
  lookUp(
    "What do we charge for P155?",
    "get_product",
    { sku: "P155" },
    ({ price }) => ({ price }),
    "SELECT price FROM products WHERE sku = 'P155'",
  ),
  lookUp(
    "What is P203 called?",
    "get_product",
    { sku: "P203" },
    ({ name }) => ({ name }),
    "SELECT name FROM products WHERE sku = 'P203'",
  ),
  lookUp(
    "On what date was O1777 placed?",
    "get_order",
    { id: "O1777" },
    ({ date }) => ({ date }),
    "SELECT date FROM orders WHERE id = 'O1777'",
  ),
  lookUp(
    "What's the status of O2450?",
    "get_order",
    { id: "O2450" },
    ({ status }) => ({ status }),
    "SELECT status FROM orders WHERE id = 'O2450'",
  ),
  lookUp(
    "How many P118 are on hand in the west warehouse?",
    "get_stock",
    { sku: "P118" },
    (rows) => ({ onHand: rows.find(({ warehouse }) => warehouse === "west").onHand }),
    "SELECT onHand FROM stock WHERE sku = 'P118' AND warehouse = 'west'",
  ),
  lookUp(
    "How many reviews does P171 have?",
    "list_reviews",
    { sku: "P171" },
    (rows) => ({ reviews: rows.length }),
    "SELECT count(*) AS reviews FROM reviews WHERE sku = 'P171'",
  ),
];

/** These need no tool. */
export const ASIDES = [
  { user: "What's 15% of 240?", answer: { result: 36 }, sql: "SELECT 240 * 15 / 100 AS result" },
  {
    user: "How many days are there in the first quarter of 2025?",
    answer: { days: 90 },
    sql: "SELECT julianday('2025-04-01') - julianday('2025-01-01') AS days",
  },
];

/** A model cannot know that these will not come again, so it saves them like any other script with values to vary. */
export const ANALYSES = [
  {
    user: "How many orders were cancelled in June, and what were they worth?",
    name: "cancelled_orders",
    description: "The number and value of cancelled orders between two dates",
    input: { from: "2025-06-01", to: "2025-06-30" },
    script: `const orders = await external_list_orders({ status: "cancelled", from: input.from, to: input.to });
return { orders: orders.length, value: +orders.reduce((sum, o) => sum + o.total, 0).toFixed(2) };`,
    sql: `SELECT count(*) AS orders, round(sum(total), 2) AS value FROM orders
      WHERE status = 'cancelled' AND date BETWEEN :from AND :to`,
  },
  {
    user: "Who is our longest-standing customer in Seattle?",
    name: "oldest_customer",
    description: "The customer of a city who joined first",
    input: { city: "Seattle" },
    script: `const rows = await external_list_customers({ city: input.city });
const customers = await Promise.all(rows.map((c) => external_get_customer({ id: c.id })));
const [first] = customers.sort((a, b) => a.since.localeCompare(b.since));
return { name: first.name, since: first.since };`,
    sql: "SELECT name, since FROM customers WHERE city = :city ORDER BY since LIMIT 1",
  },
  {
    user: "What is our kitchen stock worth at cost?",
    name: "stock_value",
    description: "The value at cost of a category's stock on hand",
    input: { category: "kitchen" },
    script: `const products = await external_list_products({ category: input.category });
const values = await Promise.all(products.map(async ({ sku }) => {
  const [product, stock] = await Promise.all([external_get_product({ sku }), external_get_stock({ sku })]);
  return product.cost * stock.reduce((sum, s) => sum + s.onHand, 0);
}));
return { value: +values.reduce((a, b) => a + b, 0).toFixed(2) };`,
    sql: "SELECT round(sum(cost * onHand), 2) AS value FROM products JOIN stock USING (sku) WHERE category = :category",
  },
  {
    user: "Which audio product earns us the most per unit?",
    name: "best_unit_margin",
    description: "The product of a category with the largest gap between price and cost",
    input: { category: "audio" },
    script: `const rows = await external_list_products({ category: input.category });
const products = await Promise.all(rows.map((p) => external_get_product({ sku: p.sku })));
const [best] = products.sort((a, b) => b.price - b.cost - (a.price - a.cost));
return { name: best.name, margin: +(best.price - best.cost).toFixed(2) };`,
    sql: "SELECT name, round(price - cost, 2) AS margin FROM products WHERE category = :category ORDER BY 2 DESC LIMIT 1",
  },
  {
    user: "What was the largest order on 28 November, and who placed it?",
    name: "largest_order",
    description: "The largest order of one day, and its customer",
    input: { date: "2025-11-28" },
    script: `const orders = await external_list_orders({ from: input.date, to: input.date });
const [top] = orders.sort((a, b) => b.total - a.total);
const customer = await external_get_customer({ id: top.customerId });
return { id: top.id, total: top.total, customer: customer.name };`,
    sql: `SELECT o.id, total, name AS customer FROM orders o JOIN customers c ON c.id = o.customerId
      WHERE date = :date ORDER BY total DESC LIMIT 1`,
  },
  {
    user: "Whose open billing ticket has waited longest? I need their email and the date it was opened.",
    name: "oldest_open_ticket",
    description: "The oldest open ticket on a topic, with the customer's email",
    input: { topic: "billing" },
    script: `const tickets = await external_list_tickets({ topic: input.topic, status: "open" });
const [oldest] = tickets.sort((a, b) => a.openedOn.localeCompare(b.openedOn));
const customer = await external_get_customer({ id: oldest.customerId });
return { email: customer.email, openedOn: oldest.openedOn };`,
    sql: `SELECT email, openedOn FROM tickets t JOIN customers c ON c.id = t.customerId
      WHERE topic = :topic AND status = 'open' ORDER BY openedOn LIMIT 1`,
  },
  {
    user: "If O1500 were ordered again, how many units of each of its products are available?",
    name: "order_availability",
    description: "Available stock for each product of an order",
    input: { orderId: "O1500" },
    script: `const { lines } = await external_get_order({ id: input.orderId });
return Promise.all(lines.map(async ({ sku }) => {
  const stock = await external_get_stock({ sku });
  return { sku, available: stock.reduce((sum, s) => sum + s.onHand - s.reserved, 0) };
}));`,
    sql: `SELECT sku, sum(onHand - reserved) AS available FROM lines JOIN stock USING (sku)
      WHERE orderId = :orderId GROUP BY sku ORDER BY lines.rowid`,
  },
  {
    user: "How many of C250's deliveries came late, out of how many?",
    name: "customer_late_deliveries",
    description: "How many of a customer's deliveries were late",
    input: { customerId: "C250" },
    script: `const orders = await external_list_orders({ customerId: input.customerId, status: "delivered" });
const shipments = await Promise.all(orders.map((o) => external_get_shipment({ orderId: o.id })));
return { late: shipments.filter((s) => s.deliveredOn > s.promisedOn).length, deliveries: shipments.length };`,
    sql: `SELECT sum(deliveredOn > promisedOn) AS late, count(*) AS deliveries FROM orders o
      JOIN shipments s ON s.orderId = o.id WHERE customerId = :customerId`,
  },
  {
    user: "What was the average value of a delivered order in December?",
    name: "average_order_value",
    description: "The average value of delivered orders between two dates",
    input: { from: "2025-12-01", to: "2025-12-31" },
    script: `const orders = await external_list_orders({ status: "delivered", from: input.from, to: input.to });
return { average: +(orders.reduce((sum, o) => sum + o.total, 0) / orders.length).toFixed(2) };`,
    sql: "SELECT round(avg(total), 2) AS average FROM orders WHERE status = 'delivered' AND date BETWEEN :from AND :to",
  },
  {
    user: "How many customers in Raleigh have an open ticket?",
    name: "city_open_tickets",
    description: "How many customers of a city have an open ticket",
    input: { city: "Raleigh" },
    script: `const [customers, tickets] = await Promise.all([
  external_list_customers({ city: input.city }),
  external_list_tickets({ status: "open" }),
]);
return { customers: customers.filter((c) => tickets.some((t) => t.customerId === c.id)).length };`,
    sql: `SELECT count(*) AS customers FROM customers
      WHERE city = :city AND id IN (SELECT customerId FROM tickets WHERE status = 'open')`,
  },
];
