import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { mcpTools } from "../../../dist/sources/index.js";
import { startBackOffice } from "../../back-office/index.js";
import { mentions, phrase } from "../answers.js";
import { createRandom } from "../fan-out/data.js";
import { createFiles, writeFiles } from "./files.js";
import { JOBS, NEAR_MISSES } from "./jobs.js";

const PROMPT = "You help the staff of a web shop. Paths in its repository are relative to the root.";

/** The shop's API and two MCP servers, of which the jobs need a few tools. Call `close()` to stop them. */
export async function loadBackOffice(corpus) {
  const shop = await startBackOffice(corpus);
  const folder = mkdtempSync(join(tmpdir(), "skillwright-bench-"));
  const files = createFiles();
  writeFiles(join(folder, "repo"), files);
  const servers = await Promise.all([
    startServer("repo", "filesystem", { args: [join(folder, "repo")] }),
    startServer("memory", "memory", { env: { MEMORY_FILE_PATH: join(folder, "memory.json") } }),
  ]);
  const tools = [shop, ...servers].flatMap((source) => source.tools);
  const [orders, users, products] = ["orders", "users", "products"].map((name) =>
    Object.values(shop.db[name]),
  );
  return {
    name: "back-office",
    systemPrompts: [PROMPT],
    tasks: createTasks({ orders, users, products, files }),
    open: () => ({ tools, reset: shop.reset, state: () => new Set(shop.cancelled) }),
    async close() {
      await Promise.all([shop, ...servers].map((source) => source.close()));
      rmSync(folder, { recursive: true });
    },
  };
}

function startServer(name, kind, { args = [], env }) {
  const main = createRequire(import.meta.url).resolve(`@modelcontextprotocol/server-${kind}/dist/index.js`);
  return mcpTools({ name, command: process.execPath, args: [main, ...args], env, trustHints: true });
}

/** Four rounds: the jobs, the same with other values, the near misses, and the jobs once more. */
function createTasks(data) {
  const subjects = pickSubjects(data);
  const round = (jobs, number) => jobs.map((job) => toTask(job, job.ask(subjects)[number], data));
  return [round(JOBS, 0), round(JOBS, 1), round(NEAR_MISSES, 0), round(JOBS, 2)]
    .flat()
    .map((task, index) => ({ id: String(index + 1), ...task }));
}

/** The customers and orders that the requests are about. */
function pickSubjects({ orders, users }) {
  const { shuffled } = createRandom(14);
  const emailsWith = (isWanted) => {
    const ids = new Set(orders.filter(isWanted).map((order) => order.user_id));
    return shuffled(users.filter((user) => ids.has(user.user_id))).map(({ email }) => email);
  };
  const hasPayment = (isWanted) => (order) => order.payment_history.some(isWanted);
  return {
    refunded: emailsWith(hasPayment((paid) => paid.transaction_type === "refund")),
    byCard: emailsWith(hasPayment((paid) => paid.payment_method_id.startsWith("credit_card"))),
    waiting: emailsWith(({ status }) => status === "pending"),
    orderIds: shuffled(orders).map((order) => order.order_id),
  };
}

function toTask(job, [user, input], data) {
  const { name, description, script } = job;
  const step = { script, input, skill: { name, description }, samples: samplesFor(script, input) };
  const answer = job.answer(data, input);
  const values = [answer].flat().flatMap((row) => (typeof row === "object" ? Object.values(row) : row));
  return {
    family: JOBS.includes(job) ? name : undefined,
    turns: [{ user, steps: [step], reply: ([{ value }]) => phrase(value) }],
    check: ({ replies: [reply], state, isLive }) =>
      isDeepStrictEqual(state, new Set(job.cancels?.(data, input))) &&
      (isLive ? mentions(reply, values) : reply === phrase(answer)),
  };
}

/** The API does not describe an order or a product. No script reads the result of a cancellation. */
function samplesFor(script, { orderId }) {
  const first = (list, field) => `(await external_shop_${list}({ limit: 1 })).data[0].${field}`;
  const sample = (name, id, fields) => ({
    name,
    code: `await ${name}({ id: ${id} })`,
    fields: fields.split(" ").filter((field) => script.includes(`.${field}`)),
  });
  return [
    sample(
      "external_shop_getOrder",
      orderId ? JSON.stringify(orderId) : first("listOrders", "order_id"),
      "user_id address city state zip items name price payment_history transaction_type amount payment_method_id",
    ),
    sample(
      "external_shop_getProduct",
      first("listProducts", "product_id"),
      "variants item_id available price",
    ),
  ].filter(({ name }) => script.includes(name));
}
