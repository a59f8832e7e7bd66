import { CATEGORIES, CITIES, TOPICS } from "./data.js";

/**
 * Ten kinds of question, each worded in ten ways. `values` gives what the nth asking puts into its wording, `script` is
 * what a model would write for it, and `sql` finds the right answer without the tools or the script.
 */

const MONTHS = "January February March April May June July August September October".split(" ");
const iso = (month, day) => new Date(Date.UTC(2025, month, day)).toISOString().slice(0, 10);
const months = (first, count) => ({ from: iso(first, 1), to: iso(first + count, 0) });

const anOrder = (_, { shop, random }) => ({
  orderId: random.pick(shop.orders.filter(({ status, lines }) => status === "delivered" && lines.length > 1))
    .id,
});
const aCustomer = (_, { shop, random }) => ({ customerId: random.pick(shop.orders).customerId });

export const FAMILIES = [
  {
    name: "order_delivery",
    description: "Who an order was for, its carrier, tracking number and delivery date",
    values: anOrder,
    wordings: [
      "Who was order {orderId} for, and when did it arrive? Give me the carrier and tracking number.",
      "Track {orderId} for me: recipient, carrier, tracking number, delivery date.",
      "I need the customer's name and the shipping details of order {orderId}.",
      "When did {orderId} get delivered, to whom, by which carrier and under what tracking number?",
      "Pull up the delivery info on {orderId}, with the buyer's name.",
      "A caller is asking about {orderId}. Whose is it, and how and when was it delivered?",
      "Carrier, tracking code, arrival date and customer for order {orderId}, please.",
      "What happened to parcel {orderId}? Name the customer and give the tracking details.",
      "Can you check who received {orderId}, on what day, and how it was shipped?",
      "Shipment details and recipient of {orderId}?",
    ],
    script: `const [order, shipment] = await Promise.all([
  external_get_order({ id: input.orderId }),
  external_get_shipment({ orderId: input.orderId }),
]);
const customer = await external_get_customer({ id: order.customerId });
return { customer: customer.name, carrier: shipment.carrier, tracking: shipment.tracking, deliveredOn: shipment.deliveredOn };`,
    sql: `SELECT c.name AS customer, carrier, tracking, deliveredOn FROM orders o
      JOIN customers c ON c.id = o.customerId JOIN shipments s ON s.orderId = o.id WHERE o.id = :orderId`,
  },
  {
    name: "customer_overview",
    description: "A customer's name, number of delivered orders, total spent and open tickets",
    values: aCustomer,
    wordings: [
      "Give me an overview of customer {customerId}: name, delivered orders, total spent, open tickets.",
      "Who is {customerId}, how many orders have we delivered to them for how much, and are any tickets open?",
      "I have a call with {customerId} soon. Name, order count, spend and open tickets?",
      "Summarise account {customerId}: orders delivered, money spent and unresolved tickets.",
      "How good a customer is {customerId}? Count their orders, spend and open support cases.",
      "Quick profile of {customerId}, please, with lifetime spend, orders and open tickets.",
      "For {customerId}: what's their name, what have they spent over how many orders, and what's still open with support?",
      "Account snapshot for {customerId} (orders, revenue, open tickets).",
      "How much business has {customerId} done with us, and how many of their tickets are open?",
      "Brief me on {customerId}: purchases so far and pending complaints.",
    ],
    script: `const [customer, orders, tickets] = await Promise.all([
  external_get_customer({ id: input.customerId }),
  external_list_orders({ customerId: input.customerId, status: "delivered" }),
  external_list_tickets({ customerId: input.customerId, status: "open" }),
]);
const spent = orders.reduce((sum, o) => sum + o.total, 0);
return { name: customer.name, orders: orders.length, spent: +spent.toFixed(2), openTickets: tickets.length };`,
    sql: `SELECT name, count(o.id) AS orders, round(total(o.total), 2) AS spent,
        (SELECT count(*) FROM tickets WHERE customerId = c.id AND status = 'open') AS openTickets
      FROM customers c LEFT JOIN orders o ON o.customerId = c.id AND o.status = 'delivered' WHERE c.id = :customerId`,
  },
  {
    name: "order_profit",
    description: "Revenue, cost of goods and profit of one order",
    values: anOrder,
    wordings: [
      "How much profit did we make on order {orderId}? Show revenue and cost too.",
      "Revenue, cost and margin in dollars for {orderId}, please.",
      "What did {orderId} bring in, what did the goods cost us, and what's left?",
      "Break down the profitability of order {orderId}.",
      "Was {orderId} worth it? Compare its total with our cost.",
      "Gross profit on {orderId}, with the figures behind it?",
      "Work out sales minus cost of goods for order {orderId}.",
      "Finance wants the takings, cost and earnings of {orderId}.",
      "What did we earn on {orderId} after product costs?",
      "Give me a small P&L for {orderId}.",
    ],
    script: `const order = await external_get_order({ id: input.orderId });
const products = await Promise.all(order.lines.map((l) => external_get_product({ sku: l.sku })));
const cost = order.lines.reduce((sum, l, i) => sum + l.quantity * products[i].cost, 0);
return { revenue: order.total, cost: +cost.toFixed(2), profit: +(order.total - cost).toFixed(2) };`,
    sql: `SELECT round(sum(quantity * unitPrice), 2) AS revenue, round(sum(quantity * cost), 2) AS cost,
        round(sum(quantity * (unitPrice - cost)), 2) AS profit
      FROM lines JOIN products USING (sku) WHERE orderId = :orderId`,
  },
  {
    name: "low_stock",
    description: "Products of a category with fewer available units than a threshold, lowest first",
    values: (n) => ({ category: CATEGORIES[n], below: 70 + 5 * (n % 3) }),
    wordings: [
      "Which {category} products have fewer than {below} units available?",
      "List everything in {category} with available stock under {below}.",
      "What should we reorder in {category}? Our threshold is {below} free units.",
      "Show {category} items that are below {below} sellable units across all warehouses.",
      "Are we running low on anything in {category}? Low means under {below} available.",
      "Stock check for {category}: flag whatever has less than {below} unreserved.",
      "I'm restocking {category}. Which products are short of {below} available units?",
      "Inventory under {below} available in the {category} range, lowest first.",
      "Find {category} goods where on hand minus reserved is less than {below}.",
      "Any {category} products with not even {below} left to sell?",
    ],
    script: `const products = await external_list_products({ category: input.category });
const rows = await Promise.all(products.map(async (p) => {
  const stock = await external_get_stock({ sku: p.sku });
  return { name: p.name, available: stock.reduce((sum, s) => sum + s.onHand - s.reserved, 0) };
}));
return rows.filter((r) => r.available < input.below).sort((a, b) => a.available - b.available);`,
    sql: `SELECT name, sum(onHand - reserved) AS available FROM products JOIN stock USING (sku)
      WHERE category = :category GROUP BY sku HAVING available < :below ORDER BY available, sku`,
  },
  {
    name: "worst_rated",
    description: "The products of a category with the lowest average review rating",
    values: (n) => ({ category: CATEGORIES[(n + 3) % 10], count: 2 + (n % 3) }),
    wordings: [
      "What are the {count} worst-rated {category} products?",
      "Which {count} items in {category} have the lowest average review score?",
      "Show the bottom {count} of {category} by stars.",
      "Customers dislike some of our {category} range. Which {count} most, by average rating?",
      "Give me {count} {category} products to drop, going by their mean rating.",
      "Lowest {count} average ratings in {category}, please.",
      "In {category}, which {count} products get the poorest reviews?",
      "Rank {category} by review average and list the last {count}.",
      "I want the {count} least liked {category} goods and their scores.",
      "Name {count} {category} items with the weakest feedback on average.",
    ],
    script: `const products = await external_list_products({ category: input.category });
const rows = await Promise.all(products.map(async (p) => {
  const reviews = await external_list_reviews({ sku: p.sku });
  return { name: p.name, rating: +(reviews.reduce((sum, r) => sum + r.rating, 0) / reviews.length).toFixed(2) };
}));
return rows.sort((a, b) => a.rating - b.rating).slice(0, input.count);`,
    sql: `SELECT name, round(avg(rating), 2) AS rating FROM products JOIN reviews USING (sku)
      WHERE category = :category GROUP BY sku ORDER BY 2, sku LIMIT :count`,
  },
  {
    name: "customer_categories",
    description: "The three product categories that a customer has spent most on",
    values: aCustomer,
    wordings: [
      "Which three categories has {customerId} spent the most on?",
      "Top 3 product categories by spend for customer {customerId}.",
      "Where does {customerId}'s money go? Give the three biggest categories.",
      "I'm writing an offer for {customerId}. What are their three favourite departments by spend?",
      "Split {customerId}'s delivered purchases by category and show the top three.",
      "What kinds of goods does {customerId} buy most, in dollars? Three will do.",
      "For {customerId}, rank categories by amount paid. First three only.",
      "Three leading categories in {customerId}'s purchase history?",
      "Tell me the three product ranges that earn us most from {customerId}.",
      "{customerId}: spend per category, largest three.",
    ],
    script: `const rows = await external_list_orders({ customerId: input.customerId, status: "delivered" });
const lines = (await Promise.all(rows.map((o) => external_get_order({ id: o.id })))).flatMap((o) => o.lines);
const products = await Promise.all(lines.map((l) => external_get_product({ sku: l.sku })));
const spent = {};
lines.forEach((l, i) => {
  spent[products[i].category] = (spent[products[i].category] ?? 0) + l.quantity * l.unitPrice;
});
return Object.entries(spent).sort((a, b) => b[1] - a[1]).slice(0, 3).map(([category, sum]) => ({ category, spent: +sum.toFixed(2) }));`,
    sql: `SELECT category, round(sum(quantity * unitPrice), 2) AS spent FROM orders o
      JOIN lines l ON l.orderId = o.id JOIN products USING (sku)
      WHERE customerId = :customerId AND status = 'delivered' GROUP BY category ORDER BY spent DESC LIMIT 3`,
  },
  {
    name: "ticket_order_value",
    description: "The number and total value of the orders behind support tickets of one topic and status",
    values: (n) => ({ topic: TOPICS[n % 5], status: n < 5 ? "open" : "closed" }),
    wordings: [
      "How many orders have {status} {topic} tickets, and what are they worth?",
      "Total value and count of the orders behind {status} tickets on topic {topic}?",
      "How much revenue is tied up in {status} '{topic}' cases, over how many orders?",
      "Add up the orders that {status} {topic} complaints refer to.",
      "Support asks: for {status} tickets tagged {topic}, how many orders and dollars are affected?",
      "What's the order value covered by {status} {topic} tickets, and the number of orders?",
      "Count and sum the purchases with a {status} ticket about {topic}.",
      "Size up our {status} {topic} issues in orders and money.",
      "Orders affected by {status} {topic} support requests: how many, and for how much?",
      "Give the exposure, in orders and dollars, of {status} tickets filed under {topic}.",
    ],
    script: `const tickets = await external_list_tickets({ topic: input.topic, status: input.status });
const ids = [...new Set(tickets.map((t) => t.orderId))];
const orders = await Promise.all(ids.map((id) => external_get_order({ id })));
return { orders: orders.length, value: +orders.reduce((sum, o) => sum + o.total, 0).toFixed(2) };`,
    sql: `SELECT count(*) AS orders, round(sum(total), 2) AS value FROM orders
      WHERE id IN (SELECT orderId FROM tickets WHERE topic = :topic AND status = :status)`,
  },
  {
    name: "top_customers",
    description: "The customers of a city who spent most on delivered orders between two dates",
    values: (n) => ({ city: CITIES[n], count: 3 + (n % 3), ...months(3 * (n % 4), 3) }),
    words: (n) => ({ quarter: `Q${(n % 4) + 1}` }),
    wordings: [
      "Who were our top {count} customers in {city} in {quarter}?",
      "List the {count} biggest spenders from {city} for {quarter}.",
      "In {quarter}, which {count} {city} clients bought the most?",
      "I'm visiting {city}. Which {count} accounts there had the highest {quarter} revenue?",
      "{city} leaderboard for {quarter}: {count} names with their spend.",
      "Rank {city} buyers by {quarter} order value and give me the first {count}.",
      "Which {count} people in {city} paid us most during {quarter}?",
      "Best {count} customers by sales, {city}, {quarter}.",
      "We're sending gifts to {count} customers in {city}. Who spent most in {quarter}?",
      "Show {quarter} spend for the {count} most valuable shoppers in {city}.",
    ],
    script: `const customers = await external_list_customers({ city: input.city });
const rows = await Promise.all(customers.map(async (c) => {
  const orders = await external_list_orders({ customerId: c.id, status: "delivered", from: input.from, to: input.to });
  return { name: c.name, spent: +orders.reduce((sum, o) => sum + o.total, 0).toFixed(2) };
}));
return rows.sort((a, b) => b.spent - a.spent).slice(0, input.count);`,
    sql: `SELECT name, round(sum(total), 2) AS spent FROM customers c JOIN orders o ON o.customerId = c.id
      WHERE city = :city AND status = 'delivered' AND date BETWEEN :from AND :to
      GROUP BY c.id ORDER BY spent DESC LIMIT :count`,
  },
  {
    name: "late_deliveries",
    description: "Shipments and late deliveries for each carrier, for orders placed between two dates",
    values: (n) => ({ from: iso(n, 1), to: iso(n, 14) }),
    words: (n) => ({ month: MONTHS[n] }),
    wordings: [
      "For orders placed 1-14 {month}, how many shipments did each carrier have and how many were late?",
      "Late deliveries by carrier for orders from the first two weeks of {month}, out of how many?",
      "Which couriers missed their promised dates on orders of {month} 1 to 14? Give late and total counts.",
      "Carrier punctuality report, orders dated {month} 1st through 14th.",
      "Per shipping company, count parcels and delays for orders in the first 14 days of {month}.",
      "How did the carriers do on orders between 1 and 14 {month}? Shipments and overdue ones.",
      "Compare promised with actual delivery by carrier for the first fortnight of {month}'s orders.",
      "I'm meeting our shippers. Totals and late arrivals for {month} 1-14 orders, each?",
      "Tally shipments and missed deadlines per carrier, order dates {month} 1-14.",
      "Of the orders taken from 1 to 14 {month}, how many did each carrier carry, and deliver late?",
    ],
    script: `const orders = await external_list_orders({ status: "delivered", from: input.from, to: input.to });
const shipments = await Promise.all(orders.map((o) => external_get_shipment({ orderId: o.id })));
return [...new Set(shipments.map((s) => s.carrier))].sort().map((carrier) => {
  const own = shipments.filter((s) => s.carrier === carrier);
  return { carrier, shipments: own.length, late: own.filter((s) => s.deliveredOn > s.promisedOn).length };
});`,
    sql: `SELECT carrier, count(*) AS shipments, sum(deliveredOn > promisedOn) AS late FROM shipments s
      JOIN orders o ON o.id = s.orderId WHERE date BETWEEN :from AND :to GROUP BY carrier ORDER BY carrier`,
  },
  {
    name: "best_sellers",
    description: "The products with the most revenue from delivered orders between two dates",
    values: (n) => ({ ...months(n, 1), count: 3 + (n % 3) }),
    words: (n) => ({ month: MONTHS[n] }),
    wordings: [
      "What were the {count} best-selling products of {month}, by revenue?",
      "Top {count} products by sales value in {month}.",
      "Which {count} items brought in the most money in {month}?",
      "For the {month} newsletter I need our {count} highest-grossing products.",
      "Rank {month}'s products by revenue and show {count}.",
      "In dollars, which {count} goods sold best during {month}?",
      "{month} bestsellers, please: {count} names with their takings.",
      "Where did most of {month}'s turnover come from? List {count} products.",
      "Show the {count} leading products for {month} by amount sold in dollars.",
      "Give me {month}'s {count} biggest earners in the catalogue.",
    ],
    script: `const rows = await external_list_orders({ status: "delivered", from: input.from, to: input.to });
const orders = await Promise.all(rows.map((o) => external_get_order({ id: o.id })));
const revenue = {};
for (const l of orders.flatMap((o) => o.lines)) revenue[l.sku] = (revenue[l.sku] ?? 0) + l.quantity * l.unitPrice;
const top = Object.entries(revenue).sort((a, b) => Math.round(100 * (b[1] - a[1])) || a[0].localeCompare(b[0])).slice(0, input.count);
return Promise.all(top.map(async ([sku, sum]) => ({ name: (await external_get_product({ sku })).name, revenue: +sum.toFixed(2) })));`,
    sql: `SELECT name, round(sum(quantity * unitPrice), 2) AS revenue FROM orders o
      JOIN lines l ON l.orderId = o.id JOIN products USING (sku)
      WHERE status = 'delivered' AND date BETWEEN :from AND :to GROUP BY sku ORDER BY revenue DESC, sku LIMIT :count`,
  },
];
