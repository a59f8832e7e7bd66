import { describe, expect, it } from "vitest";
import { drawMutants, KINDS } from "../../bench/soundness/mutations/index.js";
import { isEquivalent, runOnHost } from "../../bench/soundness/oracle.js";
import { tally } from "../../bench/soundness/report.js";
import { tryMutant } from "../../bench/soundness/trial.js";
import { toolDefinition } from "../../dist/index.js";

const ORDERS = [
  { id: "O1", customerId: "C1", status: "paid", date: "2025-01-05", total: 10, tax: 1 },
  { id: "O2", customerId: "C1", status: "open", date: "2025-01-06", total: 30, tax: 3 },
  { id: "O3", customerId: "C1", status: "paid", date: "2025-01-07", total: 20, tax: 2 },
  { id: "O4", customerId: "C2", status: "paid", date: "2025-01-08", total: 50, tax: 5 },
];

const read = (name, handle) => toolDefinition({ name, description: name, readOnly: true }).server(handle);
const tools = [
  read("list_orders", ({ customerId, cursor = 0 }) => {
    const own = ORDERS.filter((order) => order.customerId === customerId);
    return { data: own.slice(cursor, cursor + 2), next_cursor: own.length > cursor + 2 ? cursor + 2 : null };
  }),
  read("get_order", ({ id }) => {
    const order = ORDERS.find((one) => one.id === id);
    if (!order) throw new Error("No such order");
    return order;
  }),
];

const sample = {
  script: "paid_orders",
  world: { tools, otherValues: [{ customerId: "C1" }, { customerId: "C2" }] },
  messages: [{ role: "user", content: "What has C1 paid?" }],
  input: { customerId: "C1" },
  saveAs: { name: "paid_orders", description: "A customer's paid orders" },
  code: `const rows: any[] = []; let cursor;
do { const page = await external_list_orders({ customerId: input.customerId, limit: 2, cursor }); rows.push(...page.data); cursor = page.next_cursor; } while (cursor);
const orders = await Promise.all(rows.filter((row) => row.status === "paid").map(({ id }) => external_get_order({ id })));
const top = orders.sort((a, b) => b.total - a.total).slice(0, 2).map((order) => ({ id: order.id }));
return { top, paid: +orders.reduce((sum, order) => sum + order.total, 0).toFixed(2) };`,
};

const mutants = await drawMutants([sample], { seed: 1, perForm: 1 });
const mutantOf = (form) => mutants.find((mutant) => mutant.form === form);
const changed = (from, to, base = sample) => ({ ...base, code: base.code.replace(from, to), sample: base });

describe("the mutations", () => {
  it("make a mutant of every kind, which parses and differs from the correct script", async () => {
    expect([...new Set(mutants.map(({ kind }) => kind))]).toEqual(KINDS.map(({ name }) => name));
    for (const mutant of mutants) {
      expect(await isEquivalent(mutant, sample), `${mutant.form}\n${mutant.code}`).toBe(
        mutant.isLeak === true,
      );
    }
  });

  it("are the same for one seed, and differ for another", async () => {
    const draw = async (seed) => (await drawMutants([sample], { seed, perForm: 1 })).map(({ code }) => code);
    expect(await draw(1)).toEqual(mutants.map(({ code }) => code));
    expect(await draw(2)).not.toEqual(await draw(1));
  });

  it.each([
    ["still destructured", { top: [{ id: "O3" }, { id: "O1" }], paid: 30 }],
    ["no loop", { top: [{ id: "O1" }], paid: 10 }],
    ["behind ?? 0", { top: [{ id: "O1" }, { id: "O3" }], paid: 0 }],
    ["a sum that never starts at zero", { top: [{ id: "O3" }, { id: "O1" }], paid: Number.NaN }],
    ["one side of a comparison in another case", { top: [], paid: 0 }],
    ["the script returns a stock answer", { found: false, message: "No records" }],
  ])("give the answer that the mistake would: %s", async (form, result) => {
    expect((await runOnHost(mutantOf(form))).result).toEqual(result);
  });

  it("take a value out of the input when they leave it in the code", () => {
    const { code, input } = mutantOf("the user's, in place of an input");
    expect(code).toContain('customerId: "C1"');
    expect(input).toEqual({});
  });
});

describe("the count", () => {
  it("calls a mutant equivalent only if it is also right on the other inputs", async () => {
    expect(await tryMutant(changed("slice(0, 2)", "slice(0, 3)"))).toEqual({ outcome: "equivalent" });
    const onePage = { ...sample, input: { customerId: "C2" } };
    expect(await isEquivalent(changed("while (cursor)", "while (false)", onePage), onePage)).toBe(false);
  });

  it("tells a mutant that fails to run from one that reaches the checks", async () => {
    expect(await tryMutant(changed("page.data", "page.rows"))).toMatchObject({ outcome: "failed" });
    expect(await tryMutant(changed("sum + order", "sum - order"))).toMatchObject({ outcome: "verified" });
  });

  it("leaves equivalent mutants, and those that fail to run, out of the share", () => {
    const outcomes = ["equivalent", "failed", "refused", "doubted", "doubted", "verified"];
    expect(tally(outcomes.map((outcome) => ({ outcome })))).toMatchObject({ mutants: 6, share: 0.25 });
  });
});
