import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { user } from "../agent/fixtures.ts";
import { setUpApp } from "./fixtures.ts";
import { FILLERS, ODD_VALUES, placesIn, SAMPLES, startServers } from "./fuzz.js";

// For a wider search: FUZZ_SEED=2 FUZZ_RUNS=500 npx vitest run --project slow --testTimeout 0 fuzz
const seed = Number(process.env.FUZZ_SEED ?? 1);
const numRuns = Number(process.env.FUZZ_RUNS ?? 4);

const MB = 1_000_000;
/** A request may cost this many times what parsing its body costs, on top of what a small one costs. */
const FACTOR = { refused: 5, accepted: 50 };
const BASE_MS = 500;

let servers;
beforeAll(async () => {
  servers = await startServers();
});
afterAll(() => servers.close());

/** Sends a body, and expects no failure of the server's own, and CPU time in proportion. */
async function probe(route, body, label) {
  for (let attempt = 1; ; attempt++) {
    const { status, answer, cpuMs } = await servers.send(route, body);
    expect(status, `${label}: ${answer.slice(0, 200)}`).toBeLessThan(500);
    expect(answer, label).not.toContain("The server failed");
    if (cpuMs < BASE_MS) return { status, answer };
    const parsing = await servers.send("/parse", body);
    const allowed = BASE_MS + parsing.cpuMs * FACTOR[status === 400 ? "refused" : "accepted"];
    // A request may pay for compiling code, or for collecting an earlier one's garbage, but not three times running.
    if (attempt === 3) expect(cpuMs, label).toBeLessThan(allowed);
    if (cpuMs < allowed) return { status, answer };
  }
}

const placesOf = (route) => SAMPLES[route].flatMap(placesIn);

function filled(route, path, filler, bytes) {
  const { fill, was } = placesOf(route).find((place) => place.path === path);
  return fill(FILLERS[filler](bytes, was));
}

test("every route that can take a body has a sample", () => {
  const { app } = setUpApp([]);
  const routes = app.routes.filter(({ method, handler }) =>
    // Middleware is registered for all methods too, and takes `next`.
    method === "ALL" ? handler.length < 2 : !["GET", "DELETE"].includes(method),
  );
  const sampled = Object.keys(SAMPLES).flatMap((path) =>
    app.router.match("POST", path)[0].map(([[, route]]) => route),
  );
  expect(routes.length).toBeGreaterThan(4);
  expect(routes.filter((route) => !sampled.includes(route)).map(({ path }) => path)).toEqual([]);
});

test.each(Object.keys(SAMPLES))(
  "%s takes its samples, and survives any value in any place",
  async (route) => {
    for (const sample of SAMPLES[route])
      expect([200, 202, 404]).toContain((await probe(route, JSON.stringify(sample), "the sample")).status);

    const places = placesOf(route);
    const cases = fc.record({
      place: fc.constantFrom(...places),
      filler: fc.constantFrom(...Object.keys(FILLERS)),
      bytes: fc.constantFrom(2000, 50_000, 250_000),
      odd: fc.constantFrom(...ODD_VALUES),
    });
    const runs = Math.ceil((numRuns * places.length) / 20);
    for (const { place, filler, bytes, odd } of fc.sample(cases, { seed, numRuns: runs, unbiased: true })) {
      await probe(
        route,
        place.fill(FILLERS[filler](bytes, place.was)),
        `${place.path}: ${bytes} bytes of ${filler}`,
      );
      await probe(route, place.fill(odd), `${place.path}: ${odd}`);
    }
  },
);

// The smaller bodies stay under the limit on a body's objects, and so reach the checks behind it.
test.each([
  ["/api/chat", ".messages.3.content", "objects", 9],
  ["/api/chat", ".resume", "objects", 9],
  ["/api/skills/count/run", ".input.rows", "objects", 9],
  ["/api/skills/count/promote", ".version", "arrays", 9],
  ["/api/skills/count/rollback", "", "keys", 9],
  ["/mcp", "initialize.params.clientInfo.icons", "objects", 9],
  ["/api/chat", ".messages.0.toolCalls", "numbers", 3],
  ["/api/chat", ".messages.1.content", "json", 9],
  ["/api/skills/count/run", ".input.rows", "json", 4],
  ["/mcp", "execute_typescript.params.arguments.saveAs", "json", 2],
  ["/api/chat", ".tools", "objects", 1],
  ["/mcp", "execute_typescript.params.arguments.saveAs.usageHints", "numbers", 3],
  ["/mcp", "resources/read.params.uri", "letters", 2],
  ["/api/ai-sdk/chat", ".messages.1.parts", "numbers", 3],
  ["/api/ai-sdk/chat", ".messages.1.parts", "objects", 0.25],
  ["/agent", ".messages.3.content", "objects", 1],
  ["/agent", ".tools.0.parameters", "depth", 1],
  ["/chat", ".messages.2.parts", "numbers", 3],
  ["/chat", ".resume", "numbers", 3],
])(
  "%s refuses %s filled with %s, of %d MB, in about the time of parsing",
  async (route, path, filler, size) => {
    expect((await probe(route, filled(route, path, filler, size * MB), path)).status).toBe(400);
  },
);

test("large requests that make sense still work", async () => {
  const source = { type: "data", mimeType: "image/png", value: "A".repeat(9 * MB) };
  const thread = Array.from({ length: 2000 }, (_, index) => user(`Message ${index}`));
  for (const messages of [[user([{ type: "image", source }])], thread])
    expect((await probe("/api/chat", JSON.stringify({ messages }), "a chat")).answer).toContain('"success"');

  // A skill with no schema, since the check of a schema has a limit in wall time.
  const rows = Array.from({ length: 100_000 }, (_, id) => ({ id, name: "Ann" }));
  const { answer } = await probe("/api/skills/size/run", JSON.stringify({ input: { rows } }), "records");
  expect(JSON.parse(answer).result).toBe(100_000);
});

test("odd paths, queries and headers are no failure of the server's", async () => {
  const routes = setUpApp([]).app.routes.filter(({ method }) => ["GET", "DELETE"].includes(method));
  for (const { method, path } of routes.filter(({ path }) => path.startsWith("/api"))) {
    for (const odd of ["%00%ED%A0%80%", "%22*(".repeat(500)]) {
      const url = `${servers.url}${path.replace(/:\w+/, odd)}?q=${odd}&cursor=${odd}`;
      const response = await fetch(url, { method, headers: { Accept: odd, "Last-Event-ID": odd } });
      expect(response.status, `${path}: ${await response.text()}`).toBeLessThan(500);
    }
  }
});

test("the server is still well, and never held much more than its heap", async () => {
  expect((await fetch(`${servers.url}/healthz`)).status).toBe(200);
  expect((await servers.usage()).peakMb).toBeLessThan(1024);
});
