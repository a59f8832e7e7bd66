import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter } from "../support/temp.ts";
import { describeStorageContract, draft, namesOf } from "./contract.ts";

const connect = (url: string, options = {}) => closedAfter(createLibSQLSkillStorage({ url, ...options }));

describe.runIf(hasSqld)("on a libSQL server", () => {
  describeStorageContract("sqld", async () => connect(closedAfter(await startSqld()).url));

  test("replicas that start together share skills and counts", async () => {
    const { url } = closedAfter(await startSqld());
    const replicas = [connect(url), connect(url), connect(url)];
    await Promise.all(replicas.map((replica) => replica.search("apple")));
    await replicas[0].save(draft("apple"));
    await Promise.all(
      replicas.map(async (replica) => {
        for (let n = 0; n < 20; n++) await replica.updateStats("apple", true);
      }),
    );
    expect(await replicas[1].search("apple")).toMatchObject([{ stats: { executions: 60 } }]);
  });

  test("fails clearly while the server is away, and recovers", async () => {
    const sqld = closedAfter(await startSqld());
    const [used, unused] = [connect(sqld.url), connect(sqld.url)];
    await used.save(draft("apple"));
    await sqld.stop();
    for (const storage of [used, unused]) {
      for (const attempt of [() => storage.save(draft("secret")), () => storage.search("apple")]) {
        const error = await attempt().catch((thrown) => thrown);
        expect(error).toMatchObject({ name: "StoreUnavailable", kind: "unavailable" });
        expect(`${error.message} ${error.cause}`).not.toMatch(/secret|select|insert/i);
      }
    }
    await sqld.start();
    await unused.save(draft("apple_pie"));
    expect(namesOf(await used.search("apple")).sort()).toEqual(["apple", "apple_pie"]);
  });
});

test.each([
  ["never answers", undefined, /ETIMEDOUT/],
  ["refuses the token", 401, /auth token/],
])("says so when a server %s", async (_, status, message) => {
  const server = createServer((_request, response) => status && response.writeHead(status).end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  await expect(connect(url, { timeout: status ? undefined : 50 }).get("a")).rejects.toThrow(message);
});

test.runIf(hasSqld)("a large write gets more time than the timeout", async () => {
  const storage = connect(closedAfter(await startSqld()).url, { timeout: 20_000 });
  await storage.list();
  const timeouts = vi.spyOn(AbortSignal, "timeout");
  onTestFinished(() => timeouts.mockRestore());
  await storage.save(draft("long", { code: "1".repeat(1_000_000) }));
  const seconds = timeouts.mock.calls.map(([milliseconds]) => Math.floor(milliseconds / 1000));
  expect(new Set(seconds)).toEqual(new Set([20, 21]));
});
