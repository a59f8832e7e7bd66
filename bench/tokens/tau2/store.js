import { cents } from "../fan-out/data.js";

/** The retail domain's operations, written from their docstrings and the policy. `db` itself is never changed. */
export function createStore(db) {
  let changes;
  const reset = () => {
    changes = { users: {}, orders: {} };
  };
  reset();

  const found = (record, what) => record ?? refuse(`${what} not found`);
  const user = (id) => structuredClone(found(changes.users[id] ?? db.users[id], "User"));
  const order = (id) => structuredClone(found(changes.orders[id] ?? db.orders[id], "Order"));
  const product = (id) => found(db.products[id], "Product");
  const findUser = (matches) =>
    found(
      Object.keys(db.users)
        .map((id) => changes.users[id] ?? db.users[id])
        .find(matches),
      "User",
    ).user_id;
  const method = ({ user_id }, id) => found(user(user_id).payment_methods[id], "Payment method");

  function orderWith(status, id) {
    const record = order(id);
    return record.status === status ? record : refuse(`The order is not ${status}`);
  }

  function save(record, fields) {
    changes.orders[record.order_id] = { ...record, ...fields };
    return order(record.order_id);
  }

  function checkFunds(record, id, amount) {
    if (method(record, id).balance < amount) refuse("Insufficient gift card balance");
  }

  /** A negative amount is a refund. */
  function charge(record, id, amount) {
    checkFunds(record, id, amount);
    const transaction_type = amount > 0 ? "payment" : "refund";
    record.payment_history.push({ transaction_type, amount: Math.abs(amount), payment_method_id: id });
    const owner = user(record.user_id);
    const card = owner.payment_methods[id];
    if (card.source !== "gift_card") return;
    card.balance = cents(card.balance - amount);
    changes.users[owner.user_id] = owner;
  }

  function itemsOf(record, ids) {
    const left = [...record.items];
    return ids.map((id) => {
      const index = left.findIndex(({ item_id }) => item_id === id);
      return index < 0 ? refuse(`Item ${id} not found`) : left.splice(index, 1)[0];
    });
  }

  function swapsOf(record, { item_ids, new_item_ids }) {
    if (item_ids.length !== new_item_ids.length) refuse("The number of items does not match");
    const swaps = itemsOf(record, item_ids).map((item, index) => {
      const variant = product(item.product_id).variants[new_item_ids[index]];
      return variant?.available
        ? { item, variant }
        : refuse(`New item ${new_item_ids[index]} is not available`);
    });
    return {
      swaps,
      difference: cents(swaps.reduce((sum, { item, variant }) => sum + variant.price - item.price, 0)),
    };
  }

  const same = (a, b) => a.toLowerCase() === b.toLowerCase();

  const operations = {
    calculate({ expression }) {
      if (!/^[\d+\-*/(). ]+$/.test(expression)) refuse("Invalid characters in expression");
      return String(cents(new Function(`return ${expression}`)()));
    },
    find_user_id_by_email: ({ email }) => findUser((record) => same(record.email, email)),
    find_user_id_by_name_zip: ({ first_name, last_name, zip }) =>
      findUser(
        ({ name, address }) =>
          same(name.first_name, first_name) && same(name.last_name, last_name) && address.zip === zip,
      ),
    get_user_details: ({ user_id }) => user(user_id),
    get_order_details: ({ order_id }) => order(order_id),
    get_product_details: ({ product_id }) => product(product_id),
    get_item_details: ({ item_id }) =>
      found(
        Object.values(db.products).find(({ variants }) => variants[item_id]),
        "Item",
      ).variants[item_id],
    list_all_product_types: () =>
      JSON.stringify(
        Object.fromEntries(
          Object.values(db.products)
            .map(({ name, product_id }) => [name, product_id])
            .sort(),
        ),
      ),
    transfer_to_human_agents: () => "Transfer successful",

    cancel_pending_order({ order_id, reason }) {
      const record = orderWith("pending", order_id);
      if (!["no longer needed", "ordered by mistake"].includes(reason)) refuse("Invalid reason");
      for (const { transaction_type, amount, payment_method_id } of [...record.payment_history]) {
        charge(record, payment_method_id, transaction_type === "payment" ? -amount : amount);
      }
      return save(record, { status: "cancelled", cancel_reason: reason });
    },
    exchange_delivered_order_items({ order_id, payment_method_id, ...items }) {
      const record = orderWith("delivered", order_id);
      const { difference } = swapsOf(record, items);
      checkFunds(record, payment_method_id, difference);
      return save(record, {
        status: "exchange requested",
        exchange_items: items.item_ids.toSorted(),
        exchange_new_items: items.new_item_ids.toSorted(),
        exchange_payment_method_id: payment_method_id,
        exchange_price_difference: difference,
      });
    },
    return_delivered_order_items({ order_id, item_ids, payment_method_id }) {
      const record = orderWith("delivered", order_id);
      const isOriginal = payment_method_id === record.payment_history[0].payment_method_id;
      if (method(record, payment_method_id).source !== "gift_card" && !isOriginal)
        refuse("The refund must go to the original payment method or a gift card");
      itemsOf(record, item_ids);
      return save(record, {
        status: "return requested",
        return_items: item_ids.toSorted(),
        return_payment_method_id: payment_method_id,
      });
    },
    modify_pending_order_items({ order_id, payment_method_id, ...items }) {
      const record = orderWith("pending", order_id);
      const { swaps, difference } = swapsOf(record, items);
      charge(record, payment_method_id, difference);
      for (const {
        item,
        variant: { available: _, ...fields },
      } of swaps)
        Object.assign(item, fields);
      return save(record, { status: "pending (item modified)" });
    },
    modify_pending_order_payment({ order_id, payment_method_id }) {
      const record = orderWith("pending", order_id);
      const [paid, ...later] = record.payment_history;
      if (later.length > 0) refuse("The order has more than one payment");
      if (paid.payment_method_id === payment_method_id)
        refuse("The payment method is the same as the current one");
      charge(record, payment_method_id, paid.amount);
      charge(record, paid.payment_method_id, -paid.amount);
      return save(record, {});
    },
    modify_pending_order_address: ({ order_id, ...address }) =>
      save(orderWith("pending", order_id), { address }),
    modify_user_address({ user_id, ...address }) {
      changes.users[user_id] = { ...user(user_id), address };
      return user(user_id);
    },
  };

  /** Gives `undefined` for an action that is refused. */
  function attempt({ name, input }) {
    try {
      return operations[name](input);
    } catch (error) {
      if (error instanceof Refusal) return undefined;
      throw error;
    }
  }

  return { operations, attempt, reset, changes: () => changes };
}

class Refusal extends Error {}

function refuse(message) {
  throw new Refusal(message);
}
