import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { ProcessLock } from "../../src/store/lock.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

test("a holder that asks again at once does not keep another waiting", async () => {
  const folder = tempDir();
  const open = () => closedAfter(new ProcessLock(`file:${join(folder, "a")}`, `file:${join(folder, "b")}`));
  const [busy, other] = [open(), open()];
  const order: string[] = [];
  let waiting: Promise<unknown> | undefined;
  for (let round = 0; round < 50 && !order.includes("other"); round++) {
    await busy.hold(async () => {
      waiting ??= other.hold(async () => order.push("other"));
      await sleep(20);
      order.push("busy");
    });
  }
  await waiting;
  expect(order.at(-1)).toBe("busy");
});
