import { cents } from "../fan-out/data.js";

/**
 * Seven jobs, each asked three times, and for each a near miss: a request that sounds like it but needs another script.
 * `ask` gives each request with its input. `answer` finds the right result in the data, without the tools or the script.
 */

const sum = (numbers) => cents(numbers.reduce((total, number) => total + number, 0));
const ordersOf = ({ orders, users }, email) =>
  orders.filter((order) => order.user_id === users.find((user) => user.email === email).user_id);
const pendingOf = (data, { email }) =>
  ordersOf(data, email).flatMap(({ order_id, status }) => (status === "pending" ? order_id : []));
const variantsOf = ({ products }, { product }) =>
  Object.values(products.find(({ name }) => name === product).variants);
const filesIn = ({ files }, { folder, ending }) =>
  Object.entries(files).filter(([path]) => path.startsWith(`${folder}/`) && path.endsWith(ending));

function netOf(payments) {
  const total = (type) =>
    sum(payments.flatMap((paid) => (paid.transaction_type === type ? paid.amount : [])));
  return { net: cents(total("payment") - total("refund")) };
}

function worthOf(orders) {
  return {
    orders: orders.length,
    value: sum(orders.flatMap(({ items }) => items.map(({ price }) => price))),
  };
}

function leadersOf({ orders }, { status, count }, measure) {
  const items = orders.flatMap((order) => (order.status === status ? order.items : []));
  return [...new Set(items.map(({ name }) => name))]
    .map((name) => ({ name, total: measure(items.filter((item) => item.name === name)) }))
    .sort((a, b) => b.total - a.total || (a.name < b.name ? -1 : 1))
    .slice(0, count);
}

const FIND_CUSTOMER = "const [customer] = (await external_shop_listCustomers({ email: input.email })).data;";

const LIST_PENDING = `${FIND_CUSTOMER}
const { data } = await external_shop_listOrders({ user_id: customer.user_id, status: "pending", limit: 100 });`;

const READ_PAYMENTS = `${FIND_CUSTOMER}
const { data } = await external_shop_listOrders({ user_id: customer.user_id, limit: 100 });
const orders = await Promise.all(data.map((o) => external_shop_getOrder({ id: o.order_id })));
const payments = orders.flatMap((o) => o.payment_history);`;

const returnNet = (payments) =>
  `return { net: +${payments}.reduce((sum, p) => sum + (p.transaction_type === "refund" ? -p.amount : p.amount), 0).toFixed(2) };`;

const READ_ORDERS = `const rows = [];
let cursor;
do {
  const page = await external_shop_listOrders({ status: input.status, limit: 100, cursor });
  rows.push(...page.data);
  cursor = page.next_cursor;
} while (cursor);
const orders = await Promise.all(rows.map((o) => external_shop_getOrder({ id: o.order_id })));`;

const RETURN_WORTH =
  "return { orders: sent.length, value: +sent.flatMap((o) => o.items).reduce((sum, i) => sum + i.price, 0).toFixed(2) };";

const RETURN_LEADERS = `return Object.entries(totals).map(([name, total]) => ({ name, total: +total.toFixed(2) }))
  .sort((a, b) => b.total - a.total || (a.name < b.name ? -1 : 1)).slice(0, input.count);`;

const READ_VARIANTS = `const { data } = await external_shop_listProducts({ limit: 100 });
const { product_id } = data.find((p) => p.name.toLowerCase() === input.product.toLowerCase());
const variants = Object.values((await external_shop_getProduct({ id: product_id })).variants);`;

const READ_FILES = `const walk = (entries, dir) => entries.flatMap((e) => e.children ? walk(e.children, dir + "/" + e.name) : dir + "/" + e.name);
const tree = JSON.parse((await external_repo_directory_tree({ path: input.folder })).content);
const paths = walk(tree, input.folder).filter((path) => path.endsWith(input.ending));
const files = await Promise.all(paths.map(async (path) => ({ path, text: (await external_repo_read_text_file({ path })).content })));`;

export const JOBS = [
  {
    name: "customer_net_paid",
    description: "What a customer has paid over all their orders, less refunds",
    ask: ({ refunded: [a, b, c] }) => [
      [`What is the lifetime revenue from ${a}, once refunds are taken off?`, { email: a }],
      [`Payments minus refunds for ${b}, please.`, { email: b }],
      [`Accounts want to know how much of ${c}'s money we have kept.`, { email: c }],
    ],
    script: `${READ_PAYMENTS}\n${returnNet("payments")}`,
    answer: (data, { email }) => netOf(ordersOf(data, email).flatMap((order) => order.payment_history)),
  },
  {
    name: "orders_to_state",
    description: "The number and item value of the orders of one status that go to a state",
    ask: () => [
      [
        "Give me the number and value of processed orders bound for Ohio.",
        { status: "processed", state: "OH" },
      ],
      [
        "Cancelled orders addressed to Texas: how many, and for how much?",
        { status: "cancelled", state: "TX" },
      ],
      [
        "What are the processed orders for Arizona worth, and how many are there?",
        { status: "processed", state: "AZ" },
      ],
    ],
    script: `${READ_ORDERS}\nconst sent = orders.filter((o) => o.address.state === input.state);\n${RETURN_WORTH}`,
    answer: ({ orders }, { status, state }) =>
      worthOf(orders.filter((order) => order.status === status && order.address.state === state)),
  },
  {
    name: "most_ordered_products",
    description: "The products with the most units in orders of one status",
    ask: () => [
      ["List the 4 products with the most units in processed orders.", { status: "processed", count: 4 }],
      ["What gets cancelled most? Name 3 products, with their counts.", { status: "cancelled", count: 3 }],
      [
        "The warehouse asks which 5 products it has to pack most of for processed orders.",
        { status: "processed", count: 5 },
      ],
    ],
    script: `${READ_ORDERS}
const totals = {};
for (const i of orders.flatMap((o) => o.items)) totals[i.name] = (totals[i.name] ?? 0) + 1;
${RETURN_LEADERS}`,
    answer: (data, input) => leadersOf(data, input, (items) => items.length),
  },
  {
    name: "unavailable_variants",
    description: "The item ids of a product's variants that are not available",
    ask: () => [
      [
        "List the item ids of the Desk Lamp variants that we cannot sell right now.",
        { product: "Desk Lamp" },
      ],
      ["Any Yoga Mat variants unavailable? Ids only.", { product: "Yoga Mat" }],
      ["I'm reordering the Tea Kettle. Which of its items have run out?", { product: "Tea Kettle" }],
    ],
    script: `${READ_VARIANTS}\nreturn variants.filter((v) => !v.available).map((v) => v.item_id);`,
    answer: (data, input) => variantsOf(data, input).flatMap((one) => (one.available ? [] : one.item_id)),
  },
  {
    name: "longest_files",
    description: "The files with the most lines under a folder, among those with one ending",
    ask: () => [
      [
        "Find the 2 .ts files with the most lines under src/checkout.",
        { folder: "src/checkout", ending: ".ts", count: 2 },
      ],
      ["Which 3 Markdown pages in handbook run longest?", { folder: "handbook", ending: ".md", count: 3 }],
      [
        "I want to split up src/catalogue. Line counts of its 2 largest TypeScript files?",
        { folder: "src/catalogue", ending: ".ts", count: 2 },
      ],
    ],
    script: `${READ_FILES}
return files.map((f) => ({ path: f.path, lines: f.text.split("\\n").length })).sort((a, b) => b.lines - a.lines).slice(0, input.count);`,
    answer: (data, input) =>
      filesIn(data, input)
        .map(([path, text]) => ({ path, lines: text.match(/^/gm).length }))
        .sort((a, b) => b.lines - a.lines)
        .slice(0, input.count),
  },
  {
    name: "cancel_pending_orders",
    description: "Cancel every pending order of a customer, and give their ids",
    ask: ({ waiting: [a, b, c] }) => [
      [
        `${a} has confirmed that the pending orders were a mistake. Cancel them.`,
        { email: a, reason: "ordered by mistake" },
      ],
      [
        `Please call off everything pending for ${b}: no longer needed, confirmed by phone.`,
        { email: b, reason: "no longer needed" },
      ],
      [
        `Confirmed with ${c}, who doesn't need the goods any more. Cancel each pending order.`,
        { email: c, reason: "no longer needed" },
      ],
    ],
    script: `${LIST_PENDING}
await Promise.all(data.map((o) => external_shop_cancelOrder({ id: o.order_id, body: { reason: input.reason } })));
return data.map((o) => o.order_id);`,
    answer: pendingOf,
    cancels: pendingOf,
  },
  {
    name: "order_contact",
    description: "The email address of the customer who placed an order",
    ask: ({ orderIds: [a, b, c] }) => [
      [`I have to write to the buyer of ${a}. What address do I use?`, { orderId: a }],
      [`Contact email for order ${b}?`, { orderId: b }],
      [`${c} came back undelivered. Find me the customer's email.`, { orderId: c }],
    ],
    script: `const order = await external_shop_getOrder({ id: input.orderId });
return { email: (await external_shop_getCustomer({ id: order.user_id })).email };`,
    answer: ({ orders, users }, { orderId }) => ({
      email: users.find((user) => user.user_id === orders.find((order) => order.order_id === orderId).user_id)
        .email,
    }),
  },
];

export const NEAR_MISSES = [
  {
    name: "customer_net_paid_by_method",
    description: "What a customer has paid with one kind of payment method, less refunds",
    ask: ({ byCard: [email] }) => [
      [
        `What is the lifetime revenue from ${email} by credit card, once refunds are taken off?`,
        { email, method: "credit_card" },
      ],
    ],
    script: `${READ_PAYMENTS}\n${returnNet("payments.filter((p) => p.payment_method_id.startsWith(input.method))")}`,
    answer: (data, { email, method }) =>
      netOf(
        ordersOf(data, email)
          .flatMap((order) => order.payment_history)
          .filter((paid) => paid.payment_method_id.includes(method)),
      ),
  },
  {
    name: "orders_to_city",
    description: "The number and item value of the orders of one status that go to a city",
    ask: () => [
      [
        "Give me the number and value of processed orders bound for Dallas.",
        { status: "processed", city: "Dallas" },
      ],
    ],
    script: `${READ_ORDERS}\nconst sent = orders.filter((o) => o.address.city === input.city);\n${RETURN_WORTH}`,
    answer: ({ orders }, { status, city }) =>
      worthOf(orders.filter((order) => order.status === status && order.address.city === city)),
  },
  {
    name: "highest_value_products",
    description: "The products with the most value in orders of one status",
    ask: () => [
      ["List the 4 products with the most money in cancelled orders.", { status: "cancelled", count: 4 }],
    ],
    script: `${READ_ORDERS}
const totals = {};
for (const i of orders.flatMap((o) => o.items)) totals[i.name] = (totals[i.name] ?? 0) + i.price;
${RETURN_LEADERS}`,
    answer: (data, input) => leadersOf(data, input, (items) => sum(items.map(({ price }) => price))),
  },
  {
    name: "dearest_available_variant",
    description: "The item id and price of a product's most expensive variant that is available",
    ask: () => [["Which of the Grill variants that we can sell right now costs most?", { product: "Grill" }]],
    script: `${READ_VARIANTS}
const [top] = variants.filter((v) => v.available).sort((a, b) => b.price - a.price);
return { item: top.item_id, price: top.price };`,
    answer(data, input) {
      const available = variantsOf(data, input).filter((one) => one.available);
      const price = Math.max(...available.map((one) => one.price));
      return { item: available.find((one) => one.price === price).item_id, price };
    },
  },
  {
    name: "files_containing",
    description: "The files under a folder, among those with one ending, that contain a text",
    ask: () => [
      [
        "Find the .ts files with TODO lines under src/shipping.",
        { folder: "src/shipping", ending: ".ts", text: "TODO" },
      ],
    ],
    script: `${READ_FILES}\nreturn files.filter((f) => f.text.includes(input.text)).map((f) => f.path).sort();`,
    answer: (data, input) =>
      filesIn(data, input)
        .flatMap(([path, text]) => (text.includes(input.text) ? path : []))
        .sort(),
  },
  {
    name: "pending_orders",
    description: "The ids of a customer's pending orders",
    ask: ({ waiting: [, , , email] }) => [
      [`${email} may want to cancel the pending orders, but has not confirmed. Which are they?`, { email }],
    ],
    script: `${LIST_PENDING}\nreturn data.map((o) => o.order_id);`,
    answer: pendingOf,
  },
  {
    name: "order_destination",
    description: "The city and zip code that an order is sent to",
    ask: ({ orderIds: [, , , orderId] }) => [[`Delivery city and zip for order ${orderId}?`, { orderId }]],
    script: `const order = await external_shop_getOrder({ id: input.orderId });
return { city: order.address.city, zip: order.address.zip };`,
    answer({ orders }, { orderId }) {
      const { city, zip } = orders.find((order) => order.order_id === orderId).address;
      return { city, zip };
    },
  },
];
