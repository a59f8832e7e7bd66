import { describe, expect, it } from "vitest";
import { runWorkload } from "../../bench/tokens/run.js";
import { summarize } from "../../bench/tokens/summary.js";
import { loadTau2 } from "../../bench/tokens/tau2/index.js";
import { corpusPath, everyNth } from "./corpus.ts";

const workload = loadTau2(corpusPath());
const isWrite = ({ name }) => /^(cancel|exchange|modify|return)_/.test(name);

/** Every fifth task, and the first to use each tool that those leave out. `npm run bench:tokens` runs them all. */
function sampleTasks() {
  const toolsOf = ({ turns }) =>
    turns.flatMap(({ steps }) => steps).flatMap(({ calls = [] }) => calls.map(({ name }) => name));
  const sample = everyNth(5, workload.tasks);
  for (const task of workload.tasks) {
    const used = new Set(sample.flatMap(toolsOf));
    if (toolsOf(task).some((name) => !used.has(name))) sample.push(task);
  }
  return sample;
}

/** Runs one task on `direct`, with one tool's work changed. */
async function isCorrectWith(id, name, change) {
  function open() {
    const world = workload.open();
    const changed = (tool) => ({ ...tool, execute: (input) => change(tool.execute, input) });
    return { ...world, tools: world.tools.map((tool) => (tool.name === name ? changed(tool) : tool)) };
  }
  const { direct } = await runWorkload({ ...workload, open, tasks: [workload.tasks[id]] }, ["direct"]);
  return direct[0].correct;
}

describe("tau2-retail, with a scripted model", () => {
  it("is solved by each arm in the same words, and by skills in no more tokens than by direct calls", async () => {
    const tasks = sampleTasks();
    const records = await runWorkload({ ...workload, tasks }, ["direct", "codeMode", "skills"]);
    const { direct, codeMode, skills } = summarize(records);
    expect(workload.tasks).toHaveLength(114);
    expect([direct.correct, codeMode.correct, skills.correct]).toEqual(Array(3).fill(tasks.length));
    const words = (arm) => records[arm].map(({ replies }) => replies);
    expect([words("codeMode"), words("skills")]).toEqual([words("direct"), words("direct")]);
    expect(skills.totalTokens).toBeLessThanOrEqual(direct.totalTokens);
  }, 300_000);

  it("calls nothing before the user says who they are, and makes each write alone, after a yes", () => {
    expect(workload.tasks.flatMap(({ turns }) => turns[0].steps)).toEqual([]);
    const writing = workload.tasks
      .flatMap(({ turns }) => turns)
      .map(({ user, steps }) => [user, steps.flatMap(({ calls = [] }) => calls).filter(isWrite).length])
      .filter(([, writes]) => writes > 0);
    expect(writing).toEqual(Array(176).fill(["Yes, go ahead.", 1]));
  });

  it("fails a task whose database differs from what the gold actions leave", async () => {
    const tool = "exchange_delivered_order_items";
    const firstOnly = (execute, input) =>
      execute({ ...input, item_ids: input.item_ids.slice(1), new_item_ids: input.new_item_ids.slice(1) });
    expect(await isCorrectWith(0, tool, (execute, input) => execute(input))).toBe(true);
    expect(await isCorrectWith(0, tool, firstOnly)).toBe(false);
  });

  it("fails a task whose user is told a wrong fact", async () => {
    const dearer = async (execute, input) => {
      const order = await execute(input);
      return { ...order, items: order.items.map((item) => ({ ...item, price: item.price + 1 })) };
    };
    expect(await isCorrectWith(62, "get_order_details", dearer)).toBe(false);
  });

  it("refunds a gift card at once, and changes nothing when it refuses", async () => {
    const { tools, state, reset } = workload.open();
    const call = (name, input) => tools.find((tool) => tool.name === name).execute(input);
    const cancel = { order_id: "#W8955613", reason: "no longer needed" };
    await expect(call("cancel_pending_order", { ...cancel, reason: "too dear" })).rejects.toThrow(
      "Invalid reason",
    );
    expect(state()).toEqual({ users: {}, orders: {} });

    expect(await call("cancel_pending_order", cancel)).toMatchObject({ status: "cancelled" });
    const balance = async () =>
      (await call("get_user_details", { user_id: "olivia_lopez_9494" })).payment_methods.gift_card_6682391
        .balance;
    expect(await balance()).toBe(620.97);
    await expect(call("cancel_pending_order", cancel)).rejects.toThrow("not pending");
    reset();
    expect(await balance()).toBe(35);
  });
});
