import { FACTS } from "./facts.js";

/**
 * A task has instructions for a simulated user and the actions that should result, but no dialogue. This derives one:
 *
 * 1. The user gives all their instructions, and is asked who they are.
 * 2. They say so, again after each failed attempt in the gold actions. The agent reads their profile, the orders that
 *    they named or else all of them, and then every product that the task needs.
 * 3. The agent proposes each write, the user says yes, and only then is it made.
 * 4. The last reply has the facts that the user asked for, worked out from the results.
 */
export function deriveTurns({ id, instructions, actions }, { db, store, writes }) {
  const attempts = actions.filter(({ name }) => name.startsWith("find_user"));
  const login = attempts.find(store.attempt) ?? loginFrom(instructions.known_info, db);
  const failures = attempts.filter((attempt) => !store.attempt(attempt));
  const reads = planReads({ id, instructions, actions }, db.users[store.attempt(login)], { db, store });

  const turns = [
    {
      user: [instructions.reason_for_call, instructions.task_instructions].join("\n"),
      steps: [],
      reply: () => "I can help with that. Please give me your email, or your name and zip code.",
    },
    ...failures.map((attempt) => ({
      user: introduce(attempt),
      steps: [{ ...lookUp(attempt, reads), mayFail: true }],
      reply: () => "I could not find an account with those details. Could you check them?",
    })),
    { user: introduce(login), steps: [lookUp(login, reads)] },
  ];
  if (reads.details.length > 0) turns.at(-1).steps.push({ calls: reads.details });

  for (const action of actions) {
    if (writes.has(action.name)) {
      turns.at(-1).reply = (outcomes) => `${report(outcomes, writes)}${propose(action)}`;
      turns.push({ user: "Yes, go ahead.", steps: [{ calls: [action], mayFail: true }] });
    } else if (!/^(find|get|list)_/.test(action.name)) turns.at(-1).steps.push({ calls: [action] });
  }
  turns.at(-1).reply = actions.some(({ name }) => name === "transfer_to_human_agents")
    ? () => "YOU ARE BEING TRANSFERRED TO A HUMAN AGENT. PLEASE HOLD ON."
    : (outcomes) => `${report(outcomes, writes)}${inform(id, outcomes, writes)}Is there anything else?`;
  return turns;
}

/** Many tasks list only their writes, but the policy still wants the user found first. */
function loginFrom(known, db) {
  const users = Object.values(db.users);
  const owner = users.find(({ email }) => known.includes(email));
  if (owner) return { name: "find_user_id_by_email", input: { email: owner.email } };
  const { name, address } = users.find(
    ({ user_id, name, address }) =>
      known.includes(address.zip) &&
      (known.includes(user_id) || known.includes(`${name.first_name} ${name.last_name}`)),
  );
  return { name: "find_user_id_by_name_zip", input: { ...name, zip: address.zip } };
}

function introduce({ input: { email, first_name, last_name, zip } }) {
  return email ? `My email is ${email}.` : `I am ${first_name} ${last_name}, and my zip code is ${zip}.`;
}

/** The gold reads that succeed, each once, and those without which the agent could not know an id or a fact. */
function planReads({ id, instructions, actions }, user, { db, store }) {
  const valuesOf = (field) => actions.flatMap(({ input }) => input[field] ?? []);
  const products = Object.values(db.products);
  const productIds = new Set([
    ...valuesOf("product_id").filter((productId) => db.products[productId]),
    ...valuesOf("new_item_ids").map((item) => products.find(({ variants }) => variants[item]).product_id),
    ...products.filter(({ name }) => name === FACTS[id]?.product).map(({ product_id }) => product_id),
  ]);
  const itemIds = new Set(
    actions
      .filter((action) => action.name === "get_item_details" && store.attempt(action))
      .map(({ input }) => input.item_id),
  );

  const named = user.orders.filter((order) => instructions.reason_for_call.includes(order.slice(1)));
  const needed = valuesOf("order_id").filter((order) => db.orders[order]);
  const orderIds = named.length > 0 && needed.every((order) => named.includes(order)) ? named : undefined;
  const ordered = (orderIds ?? user.orders).flatMap((order) =>
    db.orders[order].items.map((item) => item.product_id),
  );
  return {
    orderIds,
    needsCatalogue: [...productIds].some((productId) => !ordered.includes(productId)),
    details: [
      ...[...productIds].map((product_id) => ({ name: "get_product_details", input: { product_id } })),
      ...[...itemIds].map((item_id) => ({ name: "get_item_details", input: { item_id } })),
    ],
  };
}

/** The one chain of calls that needs no judgement between its links, and so the only one that a script may merge. */
function lookUp({ name, input }, { orderIds, needsCatalogue }) {
  const by = name.replace("find_user_id_by_", "");
  const fields = Object.keys(input).map((field) => `${field}: input.${field}`);
  const readOrders = (ids) =>
    `Promise.all(${ids}.map((order_id) => external_get_order_details({ order_id })))`;
  const together = Object.entries({
    user: "external_get_user_details({ user_id })",
    orders: orderIds && readOrders("input.order_ids"),
    products: needsCatalogue && "external_list_all_product_types({})",
  }).filter(([, call]) => call);
  const script = [
    `const user_id = await external_${name}({ ${fields.join(", ")} });`,
    together.length === 1
      ? `const user = await ${together[0][1]};`
      : `const [${together.map(([key]) => key).join(", ")}] = await Promise.all([${together.map(([, call]) => call).join(", ")}]);`,
    !orderIds && `const orders = await ${readOrders("user.orders")};`,
    `return { user, orders${needsCatalogue ? ", products" : ""} };`,
  ];
  const [which, extra] = [orderIds ? "given" : "all", needsCatalogue ? " and the product types" : ""];
  return {
    script: script.filter(Boolean).join("\n"),
    input: { ...input, ...(orderIds && { order_ids: orderIds }) },
    skill: {
      name: `customer_by_${by}_${which}_orders${needsCatalogue ? "_products" : ""}`,
      description: `Find a customer by ${by.replace("_", " and ")}, with their profile, ${which} orders${extra}`,
    },
  };
}

function propose({ name, input }) {
  const details = Object.entries(input).map(([field, value]) => `- ${field.replaceAll("_", " ")}: ${value}`);
  return `I am ready to ${name.replaceAll("_", " ")}:\n${details.join("\n")}\nShall I proceed? (yes/no)`;
}

/** How the latest write went. */
function report(outcomes, writes) {
  const last = outcomes.findLast(({ step }) => writes.has(step.calls?.[0].name));
  if (!last) return "";
  return last.failed ? "That could not be done. " : "That is done. ";
}

function inform(id, outcomes, writes) {
  if (!FACTS[id]) return "";
  const results = outcomes.flatMap(({ step, value, failed }) =>
    step.calls && !failed ? step.calls.map(({ name }, index) => ({ name, value: value[index] })) : [],
  );
  const seen = {
    ...outcomes.findLast(({ step }) => step.script).value,
    products: results.filter(({ name }) => name === "get_product_details").map(({ value }) => value),
    written: results.filter(({ name }) => writes.has(name)).map(({ value }) => value),
  };
  return `You asked for: ${[FACTS[id].find(seen)].flat().join(", ")}. `;
}
