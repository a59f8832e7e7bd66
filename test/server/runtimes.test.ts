import { expect, test } from "vitest";
import { expectWellFormed, textOf } from "../support/events.ts";
import { order, startReplica } from "../support/replica.js";
import { takeEvents } from "../support/sse.js";
import { closedAfter } from "../support/temp.ts";

const SERVERS = [
  { runtime: "node" },
  { runtime: "deno" },
  { runtime: "bun" },
  { runtime: "deno", native: true },
  { runtime: "bun", native: true },
];

test("streams through a 15-second silence with serve() on Node, Deno and Bun, and with Deno.serve and Bun.serve", async () => {
  async function stream(server) {
    const replica = closedAfter(await startReplica({ database: ":memory:", ...server }));
    const response = await replica.chat({ messages: [order("read", { id: 1, wait: 15_000 })] });
    const [text, events] = await Promise.all([response.clone().text(), takeEvents(response)]);
    expectWellFormed(events);
    return { ...server, answer: textOf(events), hasHeartbeats: text.split(": heartbeat").length > 2 };
  }
  expect(await Promise.all(SERVERS.map(stream))).toEqual(
    SERVERS.map((server) => ({ ...server, answer: "read 1 done", hasHeartbeats: true })),
  );
});
