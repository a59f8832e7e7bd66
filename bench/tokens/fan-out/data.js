/** A year of a small web shop, the same on every run. */

export const CITIES =
  "Austin Boston Chicago Denver Houston Madison Miami Oakland Phoenix Portland Raleigh Seattle".split(" ");

export const TOPICS = ["damaged", "late", "refund", "billing", "wrong_item"];

const GOODS = {
  audio: ["Headphones", "Speaker", "Microphone"],
  bath: ["Towel", "Mirror", "Shower Head"],
  camping: ["Tent", "Stove", "Lantern"],
  cycling: ["Helmet", "Pump", "Saddle"],
  fitness: ["Kettlebell", "Yoga Mat", "Jump Rope"],
  garden: ["Hose", "Shears", "Planter"],
  kitchen: ["Skillet", "Kettle", "Knife"],
  lighting: ["Desk Lamp", "Floor Lamp", "Sconce"],
  office: ["Chair", "Notebook", "Monitor Arm"],
  travel: ["Backpack", "Suitcase", "Pillow"],
};
export const CATEGORIES = Object.keys(GOODS);

const BRANDS = ["Alder", "Birch", "Cedar", "Dune"];
const WAREHOUSES = ["east", "central", "west"];
const CARRIERS = ["DHL", "FedEx", "UPS", "USPS"];
const FIRST_NAMES =
  "Ada Ben Cleo Dev Elena Femi Grace Hugo Ines Jon Kira Liam Mei Noor Omar Pia Raj Sara Tom Uma".split(" ");
const LAST_NAMES =
  "Abbott Baker Chen Diaz Evans Fischer Gupta Haddad Ito Jones Kim Lopez Meyer Novak Okafor".split(" ");
const REVIEW_TEXTS = [
  "Broke within a week.",
  "Not as described.",
  "Does the job.",
  "Good value for the price.",
  "Excellent, would buy again.",
];

/** Park and Miller's generator. */
export function createRandom(seed) {
  let state = seed;
  const between = (low, high) => {
    state = (state * 48_271) % 2_147_483_647;
    return low + Math.floor((state / 2_147_483_647) * (high - low + 1));
  };
  const shuffled = (items) =>
    items
      .map((item) => ({ item, place: between(0, 1e9) }))
      .sort((a, b) => a.place - b.place)
      .map(({ item }) => item);
  return { between, shuffled, pick: (items) => items[between(0, items.length - 1)] };
}

export const cents = (amount) => Math.round(amount * 100) / 100;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const addDays = (date, days) => new Date(Date.parse(date) + days * 86_400_000).toISOString().slice(0, 10);

export function createShop() {
  const random = createRandom(2025);
  const customers = createCustomers(random);
  const products = createProducts(random);
  const orders = createOrders(random, customers, products);
  return {
    customers,
    products,
    orders,
    shipments: orders.filter(({ status }) => status === "delivered").map((order) => ship(random, order)),
    stock: products.flatMap(({ sku }) => WAREHOUSES.map((warehouse) => stockOf(random, sku, warehouse))),
    reviews: products.flatMap(({ sku }) => times(random.between(1, 10), () => review(random, sku))),
    tickets: times(300, (index) => ticket(random, index, random.pick(orders))),
  };
}

function createCustomers({ between, pick, shuffled }) {
  const names = shuffled(FIRST_NAMES.flatMap((first) => LAST_NAMES.map((last) => `${first} ${last}`)));
  return names.map((name, index) => ({
    id: `C${100 + index}`,
    name,
    city: pick(CITIES),
    email: `${name.toLowerCase().replace(" ", ".")}@example.com`,
    since: addDays("2020-01-01", between(0, 1800)),
  }));
}

function createProducts({ between }) {
  const kinds = CATEGORIES.flatMap((category) => GOODS[category].map((kind) => ({ category, kind })));
  return kinds
    .flatMap(({ category, kind }) => BRANDS.map((brand) => ({ name: `${brand} ${kind}`, category })))
    .map((product, index) => {
      const price = cents(between(9, 180) + 0.99);
      return { sku: `P${100 + index}`, ...product, price, cost: cents((price * between(40, 75)) / 100) };
    });
}

function createOrders({ between, pick, shuffled }, customers, products) {
  const dates = times(2000, () => addDays("2025-01-01", between(0, 364))).sort();
  return dates.map((date, index) => {
    const lines = shuffled(products)
      .slice(0, between(1, 4))
      .map(({ sku, price }) => ({ sku, quantity: between(1, 3), unitPrice: price }));
    return {
      id: `O${1000 + index}`,
      customerId: pick(customers).id,
      date,
      status: between(1, 20) === 1 ? "cancelled" : "delivered",
      total: cents(lines.reduce((sum, line) => sum + line.quantity * line.unitPrice, 0)),
      lines,
    };
  });
}

function ship({ between, pick }, { id, date }) {
  return {
    orderId: id,
    carrier: pick(CARRIERS),
    tracking: `T${between(10_000_000, 99_999_999)}`,
    promisedOn: addDays(date, 6),
    deliveredOn: addDays(date, between(2, 8)),
  };
}

function stockOf({ between }, sku, warehouse) {
  const onHand = between(0, 60);
  return { sku, warehouse, onHand, reserved: between(0, Math.min(onHand, 8)) };
}

function review({ between }, sku) {
  const rating = Math.max(between(1, 5), between(1, 5));
  return { sku, rating, date: addDays("2025-01-01", between(0, 364)), text: REVIEW_TEXTS[rating - 1] };
}

function ticket({ between, pick }, index, order) {
  return {
    id: `T${500 + index}`,
    customerId: order.customerId,
    orderId: order.id,
    topic: pick(TOPICS),
    status: between(1, 3) === 1 ? "open" : "closed",
    openedOn: addDays(order.date, between(1, 9)),
  };
}
