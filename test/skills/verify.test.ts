import { createQuickJSIsolateDriver } from "skillwright";
import { describe, expect, test } from "vitest";
import { findOpenPages } from "../../src/skills/verify/page-markers.ts";
import { draft, refused } from "./fixtures.ts";
import { ADA, admin, ann, bob, LIST, MAX, openShop, PAGED, SPENT } from "./store-front.ts";

const THIS_YEAR = new Date().getUTCFullYear();
const TODAY = new Date().toISOString().slice(0, 10);
const ASK = "I am Ada Lovelace, ada@example.com. What about my paid orders to Austin, such as O101?";

async function save(code, input, { ask = ASK, pageSize = 100, ...saveAs } = {}) {
  const { shop, as } = openShop();
  shop.pageSize = pageSize;
  const author = await as(ann, { ask });
  const saved = await author.save("report", code, input, saveAs);
  return { saved, skill: await author.get("report"), forOthers: await (await as(bob)).get("report") };
}

// biome-ignore format: one case a line
describe("a script is kept for its author, and the model is told why, when it", () => {
  test.each([
    ["calls nothing", "return 20", {}, /called no tool/],
    ["gives a constant", "await external_list({}); return { count: 20 }", {}, /does not come from/],
    ["sums a field that is never there", `${LIST} return { spent: rows.reduce((s, o) => s + o.amount, 0) }`, ADA, /rows\[\]\.amount.*total.*result\.spent is NaN/],
    ["hides that behind a default", `${LIST} return { orders: rows.length, spent: rows.reduce((s, o) => s + (o.amount ?? 0), 0) }`, ADA, /amount, which is never there/],
    ["filters on such a field", `${LIST} return rows.filter((o) => o.state !== "open").length`, ADA, /\.state, which/],
    ["tests for a value in the wrong case", `${LIST} return { all: rows.length, paid: rows.filter((o) => o.status === "PAID").length }`, ADA, /compared with "PAID", but has "paid"/],
    ["compares a date's text with a number", `${LIST} const now = Date.now(); return { all: rows.length, past: rows.filter((o) => o.date < now).length }`, ADA, /date is text/],
    ["keeps part of a name", `const p = await external_profile(input); return [p.number, p.productName.toLowerCase().includes("headphone")]`, { email: "x@y.org" }, /Move "headphone"/, { ask: "Did I buy headphones?" }],
    ["passes on a failure that a tool returns", "const r = await external_peek(input); return r.error ? { error: r.error } : r.total", { id: "O999" }, /Every call of external_peek failed/],
    ["says in words that it found nothing", `${LIST} return { text: \`Found \${rows.filter((o) => o.total > 1000).length} large orders\`, at: new Date().toISOString() }`, ADA, /empty/],
    ["hands back a year that it never uses", "return { year: input.year, count: (await external_list({})).rows.length }", { year: 2019 }, /input\.year/],
    ["keeps a login in a query", `${LIST} return [rows.length, "from:jsmith is:unread"]`, ADA, /jsmith/, { ask: "Mail from jsmith" }],
    ["keeps a number in one", `${LIST} return [rows.length, "select * where employee_id = 4821"]`, ADA, /4821/, { ask: "Pay of employee 4821" }],
    ["sorts by one", `${LIST} return rows.sort((a, b) => b.created - a.created)[0].id`, ADA, /\.created, which/],
    ["returns one", "const { total, buyer } = await external_get(input); return { total, buyer }", { id: "O101" }, /\.buyer, which/],
    ["groups by one", `${LIST} const by = {}; for (const o of rows) by[o.town] = (by[o.town] ?? 0) + 1; return by`, ADA, /\.town, which/],
    ["has NaN in a text", `${LIST} return "$" + (rows[0].city * 2).toFixed(2)`, ADA, /NaN/],
    ["finds nothing", `${LIST} const orders = rows.filter((o) => o.total > 1000); return { customer: input.customer, currency: "USD", count: orders.length, orders }`, ADA, /empty/],
    ["reports that it found nothing", `${LIST} return rows.length ? rows : "No orders"`, { customer: "nobody" }, /empty/],
    ["swallows a failure", "try { return await external_rates({}) } catch { return { rate: 1 } }", {}, /Every call of external_rates failed \(Gone\)/],
    ["swallows one beside a call that works", `${LIST} const rate = await external_rates({}).catch(() => 1); return rows[0].total * rate`, ADA, /external_rates failed/],
    ["ignores its input", `const { status } = input; return (await external_list({ status: "paid" })).rows.length`, { status: "paid" }, /input\.status changes neither/],
    ["only hands its input back", `return { status: input.status, count: (await external_list({})).rows.length }`, { status: "paid" }, /input\.status/],
    ["only validates it", `if (!/^paid$/.test(input.status)) throw new Error("No"); return (await external_list({})).rows.length`, { status: "paid" }, /input\.status/],
    ["ignores one part of it", "return (await external_list({ customer: input.filter.customer })).rows.length", { filter: { ...ADA, least: 20 } }, /input\.filter\.least/],
    ["reads one page", SPENT, ADA, /first page.*hasMore/, { pageSize: 2 }],
    ["counts one page", `${LIST} return rows.length`, ADA, /first page/, { pageSize: 2 }],
    ["reads the marker to no end", `const { rows, hasMore } = await external_list(input); if (hasMore) console.log("more"); return rows.map((o) => o.id)`, ADA, /first page/, { pageSize: 2 }],
    ["misspells the marker", `${PAGED.replace("page.next", "page.nextCursor")} return rows.length`, ADA, /first page/, { pageSize: 2 }],
    ["keeps the user's address", `return (await external_profile({ email: "ada@example.com" })).name + input.end`, { end: "!" }, /Move "ada@example.com" from the code into input/],
    ["has it as a default", `return (await external_profile({ email: input.email ?? "ada@example.com" })).name`, { email: "x@y.org" }, /ada@example.com/],
    ["has it in a comment", `// For ada@example.com\n${SPENT}`, ADA, /ada@example.com.*comments/],
    ["keeps a login", `return (await external_list({ customer: "ada", status: input.status })).rows.length`, { status: "paid" }, /Move "ada"/, { ask: "My orders" }],
    ["keeps an id from a result", `${LIST} return rows.filter((o) => o.id !== "O102").length`, ADA, /Move "O102"/],
    ["keeps a number from a result", "const p = await external_profile(input); return [p.name, p.number === 48213]", { email: "x@y.org" }, /48213/],
    ["keeps a place", `${LIST} return rows.filter((o) => o.city.toLowerCase() === "austin").length`, ADA, /Move "austin"/],
    ["keeps today's date", `${LIST} return rows.filter((o) => o.date !== "${TODAY}").length`, ADA, new RegExp(TODAY)],
    ["keeps this year", `${LIST} return rows.filter((o) => +o.date.slice(0, 4) <= ${THIS_YEAR}).length`, ADA, new RegExp(`${THIS_YEAR}`)],
    ["names the user in its description", SPENT, MAX, /Ada Lovelace.*description/, { description: "What Ada Lovelace has spent" }],
    ["names a place there", SPENT, ADA, /Austin.*description/, { description: "Spending in Austin" }],
    ["has an id in a hint", "return (await external_get(input)).total", { id: "O103" }, /O103.*hints/, { usageHints: ["id: such as O103"] }],
  ])("%s", async (_, code, input, note, options) => {
    const { saved, skill, forOthers } = await save(code, input, options);
    expect(saved).toMatchObject({ success: true, verified: false, note: expect.stringMatching(note) });
    expect(saved.note).not.toContain("\n");
    expect([skill.audience, forOthers]).toEqual(["author", null]);
  });
});

// biome-ignore format: one case a line
describe("a script is verified and shared when it", () => {
  test.each([
    ["sums", SPENT, ADA],
    ["follows every page", `${PAGED} return rows.length`, ADA, { pageSize: 2 }],
    ["pages until one is short", "const all = []; for (let cursor = 0; ; cursor += 2) { const { rows } = await external_list({ cursor, limit: 2 }); all.push(...rows); if (rows.length < 2) return all.length }", {}],
    ["passes the marker on", "const { rows, hasMore } = await external_list(input); return { ids: rows.map((o) => o.id), hasMore }", ADA, { pageSize: 2 }],
    ["takes the first match", `${LIST} return rows[0].total`, ADA, { pageSize: 2 }],
    ["is asked for one page", "return (await external_list({ limit: input.count })).rows.map((o) => o.id)", { count: 2 }],
    ["says how long its page is", "return (await external_list({ limit: 3 })).rows.map((o) => o.id)", {}, { description: "The first three orders" }],
    ["reads defensively", `const r = await external_list(input); if (r.error || r.status === "failed") throw new Error(r.error.message); return { count: (r.items ?? r.rows).filter((o) => !o.deleted).length, refunds: 0, warning: r.warning ?? null }`, ADA],
    ["allows for a field that may come", `${LIST} return rows.reduce((s, o) => s + o.total - (o.discount ?? 0), 0)`, ADA],
    ["reads one that only some rows have", `${LIST} return rows.map((o) => ({ id: o.id, coupon: o.coupon }))`, ADA],
    ["leaves fields out of a copy", `${LIST} return rows.map(({ secret, city, ...rest }) => rest)`, ADA],
    ["uses then", "return external_get(input).then((order) => order.total)", { id: "O101" }],
    ["changes what it is given", `${LIST} for (const o of rows) o.day = new Date(o.date); return rows.sort((a, b) => b.total - a.total).map((o) => o.day.getUTCDate() + o.total)`, ADA],
    ["has a status in its code", `${LIST} return rows.filter((o) => o.status === "paid").length`, ADA, { description: "Counts paid orders" }],
    ["has limits and units in it", `${LIST} return { size: rows.slice(0, 100).length * 1000, since: new Date("1970-01-01").getTime() + 1, encoding: "utf-8" }`, ADA],
    ["gives a verdict", "return { isLarge: (await external_get(input)).total > 100 }", { id: "O101" }],
    ["only acts", `await external_cancel({ id: input.id }); return "done"`, { id: "O102" }],
    ["catches some failures", "return Promise.all(input.ids.map((id) => external_get({ id }).then((o) => o.total, () => null)))", { ids: ["O101", "O999"] }],
    ["has a limit that is not reached", `${LIST} return rows.slice(0, input.top).map((o) => o.id)`, { ...ADA, top: 50 }],
    ["has a bound that every row passes", `${LIST} return rows.filter((o) => o.date >= input.from && o.total >= input.least).length`, { ...ADA, from: "2020-01-01", least: 0 }],
    ["has a mode", `${LIST} return input.mode === "sum" ? rows.reduce((s, o) => s + o.total, 0) : rows.length`, { ...ADA, mode: "count" }],
    ["has a word that is also the user's name", `${LIST} return Math.max(...rows.map((o) => o.total))`, ADA, { ask: "I am Max. What is the largest?", description: "The max total" }],
    ["tests for a value that did not occur", `${LIST} return { all: rows.length, lost: rows.filter((o) => o.status === "lost").length }`, ADA],
    ["reports an action with no errors", "await external_cancel({ id: input.id }); return { ok: true, errors: [], reason: null }", { id: "O102" }],
    ["counts its actions", "let sent = 0; for (const id of input.ids) { await external_cancel({ id }); sent++ } return { sent }", { ids: ["O102", "O105"] }],
    ["picks from its input", "const totals = await Promise.all(input.ids.map(async (id) => [id, (await external_get({ id })).total])); return totals.sort((a, b) => b[1] - a[1])[0][0]", { ids: ["O101", "O103"] }],
    ["gives null for an optional field", "const o = await external_get(input); return { total: o.total, phone: o.phone ?? null }", { id: "O103" }],
    ["has a page size with a default", "return (await external_list({ customer: input.customer, limit: input.limit ?? 2 })).rows.map((o) => o.id)", ADA],
    ["has a label", `${LIST} return { title: input.title, count: rows.length }`, { ...ADA, title: "Report" }],
    ["formats by its input", `${LIST} return (rows[0].total * 1000.5).toLocaleString(input.locale)`, { ...ADA, locale: "de-DE" }],
    ["waits, and reads the clock and chance", `${LIST} await new Promise((r) => setTimeout(r, 5)); return [rows.length, Date.now(), Math.random()]`, ADA],
    ["names a place as an example", `${LIST} return rows.filter((o) => o.city === input.city).length`, { ...ADA, city: "Austin" }, { usageHints: ["city: a name such as Austin"] }],
  ])("%s", async (_, code, input, options) => {
    const { saved, forOthers } = await save(code, input, options);
    expect(saved).toEqual({ success: true, name: "report", version: 1, verified: true });
    expect(forOthers).toMatchObject({ audience: "tenant", doubts: [] });
  });
});

test("every way of saving passes the same checks, and none calls a tool", async () => {
  const code = `${LIST} return { count: rows.length, spent: rows.reduce((s, o) => s + (o.amount ?? 0), 0) }`;
  for (const way of [
    ({ executionId }) => ({ executionId }),
    () => ({ code: `${code};;0`, exampleInput: ADA }),
  ]) {
    const { shop, as } = openShop();
    const author = await as(ann);
    const ran = await author.execute({ typescriptCode: code, input: ADA });
    expect(await author.register("report", way(ran))).toMatchObject({
      verified: false,
      note: expect.stringContaining("amount"),
    });
    expect(shop.calls).toBe(1);
  }
});

test("a driver that cannot trace still has the other checks, and does not claim that one", async () => {
  const { shop, as } = openShop();
  const inner = createQuickJSIsolateDriver();
  const driver = {
    async createContext(config) {
      const { execute, dispose } = await inner.createContext(config);
      return { execute, dispose };
    },
  };
  const author = await as(ann, { config: { tools: shop.tools, driver } });
  expect(await author.save("spent", SPENT, ADA)).toMatchObject({ verified: true });
  expect((await author.get("spent")).checks.map(({ check }) => check)).not.toContain("fields");
  const ignoring = "const { customer } = input; return (await external_list({})).rows.length";
  expect((await author.save("count", ignoring, ADA)).note).toContain("input.customer");
});

describe("later evidence", () => {
  test("verifies and shares a skill whose first run found nothing, or that had not run", async () => {
    const { as } = openShop();
    const [author, other] = [await as(ann), await as(bob)];
    await author.save("spent", SPENT, { customer: "nobody" });
    await author.register("count", { code: `${LIST} return rows.length` });
    await author.use("spent", { customer: "no one" });
    expect(await other.use("spent", MAX)).toMatchObject({ name: "ReferenceError" });

    expect([await author.use("spent", ADA), await author.use("count", ADA)]).toEqual([{ spent: 75 }, 3]);
    expect([await other.use("spent", MAX), await other.use("count", MAX)]).toEqual([{ spent: 16 }, 2]);
    expect(await other.get("spent")).toMatchObject({ version: 1, verified: true, doubts: [] });
  });

  test("lifts a doubt about a field once the field is seen", async () => {
    const { as } = openShop();
    const author = await as(ann);
    await author.save("coupons", `${LIST} return rows.map((o) => [o.id, o.coupon])`, MAX);
    await author.use("coupons", MAX);
    expect((await author.get("coupons")).verified).toBe(false);
    await author.use("coupons", ADA);
    expect((await author.get("coupons")).verified).toBe(true);
  });

  test("does not clear a fault that the later run cannot show, nor does saving it again", async () => {
    const { shop, as } = openShop();
    shop.pageSize = 2;
    const author = await as(ann);
    await author.save("spent", SPENT, ADA);
    await author.use("spent", MAX);
    expect(await author.save("spent", SPENT, MAX)).toMatchObject({
      version: 1,
      verified: false,
      note: expect.stringContaining("first page"),
    });
    expect(await author.save("spent", `${PAGED} return rows.length`, ADA)).toMatchObject({
      version: 2,
      verified: true,
    });
    expect(await (await as(bob)).use("spent", ADA)).toBe(3);
  });

  test("a value stays in doubt in changed code, in a thread that never mentions it", async () => {
    const { as } = openShop();
    const code = (test) => `${LIST} return rows.filter((o) => ${test}).length`;
    await (await as(ann, { ask: ASK })).save("local", code('o.city === "Austin"'), ADA);
    expect(await (await as(ann)).save("local", code('["Austin"].includes(o.city)'), ADA)).toMatchObject({
      verified: false,
    });
  });

  test("a value that is taken out of the description is no longer held against the code", async () => {
    const author = await openShop().as(ann, { ask: ASK });
    await author.save("spent", SPENT, ADA, { description: "For ada@example.com" });
    expect(await author.save("spent", SPENT, ADA)).toMatchObject({ version: 2, verified: true });
  });

  test("a skill that calls a private one is private, until both are verified", async () => {
    const { as } = openShop();
    const author = await as(ann);
    await author.save(
      "inner",
      "return (await external_get(input)).total + (await external_list({ customer: 'ada' })).rows.length",
      { id: "O101" },
    );
    expect(
      (await author.save("outer", "return 2 * await skill_inner(input)", { id: "O101" })).note,
    ).toContain("skill_inner");
    await author.save("inner", "return (await external_get(input)).total", { id: "O101" });
    await author.use("outer", { id: "O102" });
    expect(await (await as(bob)).use("outer", { id: "O103" })).toBe(80);
  });
});

test("a private skill is not found, listed or read by another member, and takes no name from them", async () => {
  const { storage, as } = openShop();
  const mine = `return (await external_profile({ email: "ada@example.com" })).name`;
  await (await as(ann, { ask: ASK })).save("profile", mine, {}, { description: "Shows the profile" });
  const [other, view] = [await as(bob, { ask: "Show the profile" }), storage.as(bob)];
  const seen = [
    other.selectedSkills,
    await view.loadAll(),
    await view.search("profile"),
    await view.versions("profile"),
  ];
  expect(seen).toEqual([[], [], [], []]);
  expect(await other.call("get_skill", { name: "profile" })).toHaveProperty("error");

  await other.save("profile", "return (await external_profile(input)).number", { email: "b@example.com" });
  expect([
    await (await as(ann)).use("profile", {}),
    await other.use("profile", { email: "c@x.org" }),
  ]).toEqual(["Ada Lovelace", 48213]);
  expect((await storage.as(admin).waiting()).candidates).toMatchObject([{ version: 1, savedBy: "ann" }]);
});

describe("an inferred input schema", () => {
  const schemaOf = async (code, input) => (await save(code, input)).skill.inputSchema;

  test("takes the enum and description of the parameter that a field reaches", async () => {
    const code = `const args = {}; args.customer = input.who; const { why } = input;
      const { rows } = await external_list(args);
      for (const o of rows.filter((o) => o.who?.length || o.status === "late")) await external_cancel({ id: o.id, reason: why });
      return rows.length`;
    expect(await schemaOf(code, { who: "ada", why: "late" })).toEqual({
      type: "object",
      properties: {
        who: { type: "string", description: "The customer's login" },
        why: { type: "string", enum: ["late", "mistake"] },
      },
      required: ["who", "why"],
    });
  });

  test("requires of an input that is passed on whole what its tool requires", async () => {
    expect(
      (await schemaOf("return external_cancel(input)", { id: "O102", reason: "late" })).required,
    ).toEqual(["id"]);
  });

  test("keeps the values that the code handles itself", async () => {
    const code = `return external_list({ status: input.status === "all" ? undefined : input.status })`;
    expect((await schemaOf(code, { status: "open" })).properties.status.enum).toEqual([
      "open",
      "paid",
      "all",
    ]);
  });

  test.each([
    ["const customer = input.customer ?? undefined;", false],
    ["const { customer = undefined } = input;", false],
    ["let customer; if (input.customer) customer = input.customer;", false],
    ["const customer = input.customer?.trim();", true],
    ["const { customer } = input; if (!customer) throw new Error('Who?');", true],
    ["const { customer } = input; console.log(customer);", true],
  ])("after `%s` has it required: %s", async (start, isRequired) => {
    const { required = [] } = await schemaOf(`${start} return external_list({ customer })`, ADA);
    expect(required.includes("customer")).toBe(isRequired);
  });
});

describe("a copy", () => {
  test("with its variables renamed is refused, whoever saved the first", async () => {
    const { storage, as } = openShop();
    const renamed = SPENT.replace("{ rows }", "{ rows: orders }").replace(
      "rows.reduce((sum, o) => sum + o.",
      "orders.reduce((n, x) => n + x.",
    );
    await (await as(ann)).save("spent", SPENT, ADA);
    expect(await (await as(bob)).save("outlay", renamed, MAX)).toEqual(refused(/skill spent already/));

    await storage.as(admin).save(
      draft("by_hand", {
        description: "Totals one order",
        code: "const a = await external_get(input); return a.total",
      }),
    );
    const again = "const b = await external_get(input); return b.total";
    expect(
      await (await as(bob)).save("total", again, { id: "O101" }, { description: "Totals one order" }),
    ).toEqual(refused(/by_hand/));
  });

  test("that is written otherwise points to the original, and a different answer does not", async () => {
    const author = await openShop().as(ann);
    await author.save("spent", SPENT, ADA);
    const looped = `${LIST} let spent = 0; for (const o of rows) spent += o.total; return { spent }`;
    expect((await author.save("spent_too", looped, MAX)).note).toContain("The skill spent gives the same");
    expect((await author.get("spent_too")).copyOf).toBe("spent");
    expect(await author.save("spent_twice", looped.replace("+= o", "+= 2 * o"), MAX)).not.toHaveProperty(
      "note",
    );
  });
});

test.each([
  [{ data: { items: [1, 2] }, hasMore: true }, true],
  [{ items: [{ n: 1 }, { n: 2 }], total: 40 }, true],
  [{ issues: [1], startAt: 0, maxResults: 1, total: 3 }, true],
  [{ _embedded: { orders: [1] }, _links: { next: { href: "/2" } } }, true],
  [{ nodes: [1], pageInfo: { hasNextPage: false, endCursor: "x" } }, false],
  [{ items: [{ price: 15 }, { price: 25 }], total: 40 }, false],
  [{ id: "I1", lines: [1], total_items: 7 }, false],
  [{ runs: [1], next: "2026-01-01T00:00" }, false],
])("%j has another page: %s", (result, hasMore) => {
  expect(findOpenPages("external_list", result).length > 0).toBe(hasMore);
});
