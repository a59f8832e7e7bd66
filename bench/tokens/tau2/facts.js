import { cents } from "../fan-out/data.js";

/**
 * How the scripted model works out what a user asked to be told, from the results in its context: `user`, `orders` and
 * `products` as it read them, and `written`, the records that its writes gave back. None of these sees the right answer.
 */

const sum = (numbers) => cents(numbers.reduce((total, number) => total + number, 0));
const prices = (items) => items.map(({ price }) => price);
const paid = (order) => order.payment_history[0].amount;
const tracking = (order) => order.fulfillments[0].tracking_id;
const bought = ({ orders }, name) =>
  orders.flatMap(({ items }) => items).filter((item) => item.name === name);
const orderOf = ({ orders }, name) => orders.find(({ items }) => items.some((item) => item.name === name));
const card = ({ user }) => Object.values(user.payment_methods).find(({ source }) => source === "gift_card");

/** Cheapest first. */
const onSale = ({ products }, name) =>
  Object.values(products.find((product) => product.name === name).variants)
    .filter(({ available }) => available)
    .sort((a, b) => a.price - b.price);

const returned = (order) =>
  sum(prices(order.items.filter(({ item_id }) => order.return_items.includes(item_id))));
const refunds = ({ written }) =>
  sum(written.map((order) => (order.return_items ? returned(order) : paid(order))));
const lastPayment = ({ written }) => written[0].payment_history.at(-1).amount;
const differences = ({ written }) => written.map((order) => order.exchange_price_difference);
const saving = (seen, name) => bought(seen, name)[0].price - onSale(seen, name)[0].price;
const speaker = (seen) =>
  bought(seen, "Bluetooth Speaker").flatMap(({ price, options }) => [price, options["battery life"]]);

function dearest({ orders }) {
  const [{ name, price }] = orders[0].items.toSorted((a, b) => b.price - a.price);
  return [name, price];
}

/** The tasks, how to find their facts, and any product that must be read for it. */
const ROWS = [
  [[2, 3, 4], (seen) => onSale(seen, "T-Shirt").length],
  [[16, 28, 54, 108], refunds],
  [[19], (seen) => [refunds(seen), sum([saving(seen, "Pet Bed"), saving(seen, "Office Chair")])]],
  [[21], (seen) => sum([card(seen).balance, -lastPayment(seen)])],
  [
    [24],
    (seen) =>
      bought(seen, "T-Shirt")
        .slice(-2)
        .map(({ options }) => options.material),
  ],
  [
    [29],
    (seen) =>
      prices(
        onSale(seen, "Skateboard").filter(
          ({ options }) => options["deck material"] === "bamboo" && options.length === "28 inch",
        ),
      ),
  ],
  [[30, 31, 32], (seen) => tracking(orderOf(seen, "Tablet"))],
  [[36, 37, 38], dearest],
  [[39], (seen) => onSale(seen, "T-Shirt")[0].price, "T-Shirt"],
  [
    [40],
    (seen) => [
      card(seen).balance,
      seen.user.payment_methods[seen.orders[0].payment_history[0].payment_method_id].brand,
    ],
  ],
  [
    [43],
    (seen) => [
      ...tracking(orderOf(seen, "Tablet")),
      ...Object.values(orderOf(seen, "Tablet").address),
      bought(seen, "Tablet")[0].options.storage,
    ],
  ],
  [[44], lastPayment],
  [[45, 70], differences],
  [[46, 47], (seen) => [refunds(seen), sum([paid(seen.written[0]), -refunds(seen)])]],
  [[59], ({ written }) => written.map(paid)],
  [[60], ({ written }) => bought({ orders: written }, "Wireless Earbuds")[0].price],
  [[62], speaker],
  [[63], (seen) => [...speaker(seen), sum(prices(seen.written[0].items))]],
  [[67, 68], ({ orders }) => paid(orders.at(-1))],
  [[76], (seen) => sum(prices(bought(seen, "Grill")))],
  [
    [89],
    (seen) =>
      onSale(seen, "Mechanical Keyboard")
        .slice(0, 1)
        .flatMap(({ price, options }) => [price, ...Object.values(options)]),
    "Mechanical Keyboard",
  ],
  [[95], (seen) => [...differences(seen), sum(differences(seen))]],
  [[103, 104], ({ orders }) => tracking(orders.find(({ status }) => status === "cancelled"))],
];

export const FACTS = Object.fromEntries(
  ROWS.flatMap(([ids, find, product]) => ids.map((id) => [id, { find, product }])),
);
