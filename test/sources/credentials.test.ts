import { describe, expect, it } from "vitest";
import { Authenticator } from "../../src/sources/credentials.ts";
import { Limiter } from "../../src/sources/limiter.ts";
import { deferred, never } from "../support/scripts.ts";

describe("a token function", () => {
  function using(getToken) {
    const asked = [];
    const hidden = [];
    const ask = ({ refresh }) => getToken(asked.push(refresh));
    return { asked, hidden, auth: new Authenticator("api", ask, (secrets) => hidden.push(...secrets)) };
  }
  const thrice = (work) => Promise.all([work(), work(), work()]);

  it("is called once for calls that overlap, and once more for all their refusals", async () => {
    const { auth, asked, hidden } = using(async (count) => `token-${count}`);
    const [first] = await thrice(() => auth.current());
    const renewed = [...(await thrice(() => auth.renew(first))), await auth.renew(first)];
    expect(renewed.map(([{ token }]) => token)).toEqual(Array(4).fill("token-2"));
    expect(asked).toEqual([false, true]);
    expect(hidden).toEqual(expect.arrayContaining(["token-1", "token-2"]));
  });

  it("offers nothing to try if its token has not changed", async () => {
    const { auth, asked } = using(() => "same");
    const first = await auth.current();
    expect(await thrice(() => auth.renew(first))).toEqual([undefined, undefined, undefined]);
    expect(asked).toEqual([false, true]);
  });

  it("is asked afresh after it has hung, failed or given no token", async () => {
    const answers = [
      never,
      () => Promise.reject(new Error("The vault is shut.")),
      () => undefined,
      () => "t",
    ];
    const { auth } = using((count) => answers[count - 1]());
    await expect(auth.current(AbortSignal.abort())).rejects.toMatchObject({ name: "AbortError" });
    await expect(auth.current()).rejects.toMatchObject({
      kind: "unavailable",
      message: "No token could be had for api. The vault is shut.",
    });
    await expect(auth.current()).rejects.toThrow("from its auth function");
    expect(await auth.current()).toEqual([{ type: "token", token: "t" }]);
  });
});

it("starts limited tasks in order, past one that fails and one that was cancelled", async () => {
  const limiter = new Limiter(1);
  const [gate, controller, started] = [deferred(), new AbortController(), []];
  const all = Promise.allSettled([
    limiter.run(() => gate.promise.then(() => Promise.reject(new Error("failed")))),
    limiter.run(async () => started.push("cancelled"), controller.signal),
    limiter.run(async () => started.push("third")),
    limiter.run(async () => started.push("fourth")),
  ]);
  controller.abort();
  expect(started).toEqual([]);
  gate.resolve();
  expect((await all).map(({ status }) => status)).toEqual(["rejected", "rejected", "fulfilled", "fulfilled"]);
  expect(started).toEqual(["third", "fourth"]);
});
