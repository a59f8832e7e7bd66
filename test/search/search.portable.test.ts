import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { createSearchIndex } from "../../src/search/index.ts";

/** Takes `{name: description}` or `{name: doc}`. */
function indexOf(docs) {
  const index = createSearchIndex();
  for (const [name, doc] of Object.entries(docs)) {
    index.set(name, { name, description: "", ...(typeof doc === "string" ? { description: doc } : doc) });
  }
  return index;
}

const find = (index, query, options) => index.search(query, options).map(({ id }) => id);

describe("text analysis", () => {
  it.each([
    ["year-end", "Closes the books at year end"],
    ["year end", "The year-end report"],
    ["what's due?", "Lists invoices that are due"],
    ["customer’s", "Finds a customer"],
    ["refunding orders", "Refund an order"],
    ["order status", "Calls getOrderStatus"],
    ["getOrderStatus", "Calls get_order_status"],
    ["server", "Starts an HTTPServer"],
    ["url", "Checks URLs"],
    ["github", "Reads GitHub"],
    ["email", "Sends an e-mail"],
    ["sha", "Gives the sha256"],
    ["cafe", "Trouve un café"],
    ["CAFÉ", "Finds a cafe"],
    ["strasse", "Sucht eine Straße"],
    ["lodz", "Pogoda: Łódź"],
    ["istanbul", "İstanbul"],
    ["pdf", "Reads a ＰＤＦ"],
    ["tax", "Income t\u00adax"],
    ["погода", "Погода в городе"],
    ["मौसम", "आज का मौसम"],
    ["北京明天的天气怎么样", "查询城市天气预报"],
    ["pdf", "把PDF文件转换成文本"],
    ["東京の天気を教えて", "天気予報を取得する"],
    ["データ", "データベースを検索する"],
    ["อากาศวันนี้", "พยากรณ์อากาศ"],
    ["날씨를 알려줘", "오늘의 날씨 조회"],
    ["repo", "Clones a repository"],
    ["analyze", "Runs an analysis"],
    ["invoce", "Sends an invoice"],
    ["constructor", "Calls a constructor"],
    ["__proto__", "Strips __proto__ keys"],
    ["AND", "Joins this and that"],
    ["to be or not to be", "To be, or not to be"],
  ])("%s finds %s", (query, description) => {
    const index = indexOf({ wanted: description, other: "Books flights", autre: "发送邮件的工具" });
    expect(find(index, query)).toEqual(["wanted"]);
  });

  it.each(["", "   ", "?!", "\0", "\ud800", "constructor", "__proto__", "toString", "the zebra"])(
    "finds nothing for %j where nothing is like it",
    (query) => expect(find(indexOf({ the_weather: "Gives the forecast" }), query)).toEqual([]),
  );

  it("keeps the marks that tell words apart", () => {
    expect(find(indexOf({ gas: "ガス", dregs: "カス" }), "ガス")).toEqual(["gas"]);
  });
});

describe("ranking", () => {
  it("weighs a name above a description, and that above a parameter", () => {
    const index = indexOf({
      a_tool: { description: "Sends mail", parameters: "invoice" },
      b_tool: { description: "Sends invoice", parameters: "mail" },
      invoice_tool: { description: "Sends mail", parameters: "text" },
    });
    expect(find(index, "invoice")).toEqual(["invoice_tool", "b_tool", "a_tool"]);
  });

  it("finds a document by its hints and by the requests that it served", () => {
    const index = indexOf({
      a: { hints: ["Use for chargebacks"] },
      b: { requests: ["I want my money back"] },
    });
    expect(find(index, "chargeback")).toEqual(["a"]);
    expect(find(index, "where is my money?")).toEqual(["b"]);
  });

  it("prefers one rare word to several common ones", () => {
    const common = Object.fromEntries([..."bcdefghjk"].map((name) => [name, "Lists user data"]));
    expect(find(indexOf({ ...common, z: "Payroll" }), "list user payroll data")[0]).toBe("z");
  });

  it("prefers the subject of a request to its framing", () => {
    const index = indexOf({ b: "Help with anything you need", z: "Converts between currencies" });
    expect(find(index, "I need help with a currency")[0]).toBe("z");
  });

  it("prefers a word to a rarer one that is only like it", () => {
    const exact = Object.fromEntries([..."bcdefghjk"].map((name) => [name, "Posts comments"]));
    expect(find(indexOf({ commerce: "Commerce", ...exact }), "comment").at(-1)).toBe("commerce");
  });

  it("tells names apart by their stop words", () => {
    const index = indexOf({ sign_in: "Session", sign_out: "Session" });
    expect(find(index, "sign me out")).toEqual(["sign_out", "sign_in"]);
  });

  it("puts an exact name first", () => {
    expect(find(indexOf({ get_issue: "An issue", get_issues: "Several" }), "get_issues")[0]).toBe(
      "get_issues",
    );
  });

  it("answers each sentence of a request", () => {
    const index = indexOf({
      b: "Cheap direct morning flight tickets",
      c: "Cheap direct flight deals",
      d: "Direct morning flight times",
      weather: "Forecast",
    });
    const query = "Book cheap direct morning flight tickets. Then check the forecast.";
    expect(find(index, query, { limit: 2 })).toEqual(["b", "weather"]);
  });

  it("reads both ends of a huge query", () => {
    const index = indexOf({ refund: "", weather: "" });
    expect(find(index, `refund ${"lorem ipsum. ".repeat(1e6)} weather`).sort()).toEqual([
      "refund",
      "weather",
    ]);
  });
});

describe("the index", () => {
  it("replaces and deletes documents", () => {
    const index = indexOf({ tool: "Refunds" });
    index.set("tool", { name: "tool", description: "Weather" });
    expect([find(index, "refund"), find(index, "weather")]).toEqual([[], ["tool"]]);
    expect([index.delete("tool"), index.delete("tool")]).toEqual([true, false]);
    expect(find(index, "weather")).toEqual([]);
  });

  it("orders ties by id, and filters before it limits", () => {
    const index = createSearchIndex();
    for (const id of ["d", "constructor", "__proto__", "b"])
      index.set(id, { name: "refund", description: "" });
    expect(find(index, "refunds")).toEqual(["__proto__", "b", "constructor", "d"]);
    expect(find(index, "refunds", { limit: 2, filter: (id) => id > "b" })).toEqual(["constructor", "d"]);
    expect(find(index, "refunds", { limit: 0 })).toEqual([]);
  });

  it("scores alike whatever changes led to its contents", () => {
    const word = fc.constantFrom("order", "orders", "the", "refund", "天气", "getUser", "analysis", ".");
    const text = fc.array(fc.oneof(word, fc.string({ unit: "binary" }))).map((words) => words.join(" "));
    const change = fc.tuple(
      fc.constantFrom(..."abcd"),
      fc.option(fc.record({ name: text, description: text })),
    );
    const scores = (index, query) =>
      Object.fromEntries(index.search(query).map(({ id, score }) => [id, score]));

    const property = fc.property(fc.array(change), text, (changes, query) => {
      const [changed, fresh] = [createSearchIndex(), createSearchIndex()];
      for (const [id, doc] of changes) doc ? changed.set(id, doc) : changed.delete(id);
      for (const [id, doc] of new Map(changes)) if (doc) fresh.set(id, doc);
      const expected = Object.entries(scores(fresh, query)).map(([id, score]) => [
        id,
        expect.closeTo(score, 8),
      ]);
      expect(scores(changed, query)).toEqual(Object.fromEntries(expected));
      expect(changed.search(query).every(({ score }) => score > 0 && Number.isFinite(score))).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
