import { describe, expect, it } from "vitest";
import { resultOf } from "../support/scripts.ts";

const AsyncFunction = (async () => {}).constructor;

describe("the sandbox gives the host's own answer to", () => {
  it.each([
    `[btoa("é!"), atob("6SE=")]`,
    `(() => { try { btoa("😀") } catch (error) { return error.name } })()`,
    `[...new TextEncoder().encode("aé😀\\0")]`,
    `new TextDecoder().decode(new Uint8Array([0, 240, 159, 152, 128, 255]).subarray(1))`,
    `new TextDecoder("utf-16le").decode(new Uint8Array([104, 0, 105, 0]).buffer)`,
    `(d => [d.decode(new Uint8Array([97, 195]), { stream: true }), d.decode(new Uint8Array([169]))])(new TextDecoder())`,
    `(u => [u.href, u.origin, u.pathname, u.port, u.searchParams.getAll("a")])(new URL("../x?a=1&a=é#h", "https://bücher.example:8080/p/q/"))`,
    `(u => (u.searchParams.set("q", "a b&c"), u.searchParams.delete("x"), u.pathname = "/é", String(u)))(new URL("http://a/?x=1&q=2&q=3"))`,
    `(u => (u.search = "?z=9", [u.searchParams.get("z"), u.searchParams.has("x"), URL.canParse("no")]))(new URL("http://a/?x=1"))`,
    `(p => (p.append("a", 0), p.sort(), [String(p), p.size, [...p.keys()], Object.fromEntries(p)]))(new URLSearchParams({ b: 1, a: "+" }))`,
    `(o => (o.self = o, (c => [c !== o, c.self === c, c.when.getTime(), c.map.get(1).has(2n)])(structuredClone(o))))({ when: new Date(5), map: new Map([[1, new Set([2n])]]) })`,
    `/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/.test(crypto.randomUUID())`,
    `new Promise((done) => { const seen = []; setTimeout(() => done(seen), 60); setTimeout((x) => seen.push(x), 5, "b");
       clearTimeout(setTimeout(() => seen.push("no"), 1)); queueMicrotask(() => seen.push("a")) })`,
    `new Promise((done) => { let n = 0; const id = setInterval(() => { if (++n === 3) { clearInterval(id); done(n) } }, 1) })`,
    `[new Date(0) instanceof Date, new Date(2020, 0, 1).getTime(), typeof Date(), new (class extends Date {})(7).getTime()]`,
    `[(1234.5).toLocaleString("en-US"), (1234.5).toLocaleString("de-DE", { style: "currency", currency: "EUR" }), (1e6).toLocaleString()]`,
    "[(-0).toLocaleString(), NaN.toLocaleString(), Infinity.toLocaleString(), (10n ** 20n).toLocaleString('en-IN')]",
    `[[1000, new Date(0), null].toLocaleString("de-DE"), "I".toLocaleLowerCase("tr")]`,
    `["a".localeCompare("Z"), "ä".localeCompare("z", "sv"), "a10".localeCompare("a9", undefined, { numeric: true })]`,
    `["z", "é", "E", "a10", "a9"].sort(new Intl.Collator("fr", { numeric: true }).compare)`,
    `[1.5, 2e6].map(Intl.NumberFormat("en-US", { notation: "compact" }).format)`,
    `new Intl.NumberFormat("ja-JP", { style: "currency", currency: "JPY" }).formatToParts(1234)`,
    `new Intl.DateTimeFormat("en-GB", { dateStyle: "full", timeStyle: "short", timeZone: "Asia/Tokyo" }).format(new Date(0))`,
    `[new Date(0).toLocaleString(), new Date(0).toLocaleDateString("de"), new Date(NaN).toLocaleTimeString()]`,
    "Intl.DateTimeFormat().resolvedOptions().timeZone",
    `[new Intl.RelativeTimeFormat("en").format(-2, "day"), new Intl.ListFormat("en").format(new Set(["a", "b", "c"])), new Intl.PluralRules("en").select(1)]`,
    `[new Intl.DisplayNames("en", { type: "region" }).of("DE"), [...new Intl.Segmenter().segment("a👍🏽")].map((s) => s.segment)]`,
    `(() => { try { new Intl.NumberFormat("en", { style: "currency" }) } catch (error) { return error instanceof TypeError } })()`,
  ])("%s", async (expression) => {
    const code = `return ${expression}`;
    expect(await resultOf(code)).toEqual(await new AsyncFunction(code)());
  });
});

it("has Array.fromAsync", async () => {
  const code = "Array.fromAsync((async function* () { yield 1; yield 2 })(), async (n, i) => n * 10 + i)";
  expect(await resultOf(code)).toEqual([10, 21]);
});

it("has a clock that follows the host's, through timers and busy waits", async () => {
  const before = Date.now();
  const [start, slept, spun] = await resultOf(`const start = Date.now();
    await new Promise((done) => setTimeout(done, 30)); const slept = performance.now();
    while (Date.now() < start + 60); return [start, slept, +new Date()]`);
  expect(start).toBeGreaterThanOrEqual(before);
  expect(slept).toBeGreaterThanOrEqual(30);
  expect(spun).toBeGreaterThanOrEqual(start + 60);
  expect(spun).toBeLessThanOrEqual(Date.now() + 5);
});
