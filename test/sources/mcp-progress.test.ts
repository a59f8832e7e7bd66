import { mcpTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { setUpServer } from "../server/fixtures.ts";
import { skippableClock } from "../support/clock.ts";
import { connect, httpTransport, REVISIONS } from "../support/mcp-client.ts";
import { deferred, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { call, toolOf, until } from "./support.ts";

/** Three of these stay under the ten minutes that any direct call may take. */
const TIMEOUT = 180_000;

describe("a slow tool of a server", () => {
  async function startSlowCall() {
    const skip = skippableClock();
    const [started, finished] = [deferred(), deferred()];
    const server = await startMcpServer("legacy", 0, () => ({
      slow(_input, { mcpReq }) {
        started.resolve(mcpReq);
        return finished.promise;
      },
    }));
    const source = closedAfter(
      await mcpTools({ name: "lab", url: server.url, timeout: TIMEOUT, debug: false }),
    );
    const outcome = call(source, "slow").catch((error) => error);
    const { notify, _meta } = await started.promise;
    for (const progress of [1, 2]) {
      await skip(TIMEOUT * 0.6);
      await notify({
        method: "notifications/progress",
        params: { progressToken: _meta.progressToken, progress },
      });
      // The change follows the report on one stream, so once it shows, the report has arrived.
      server.state.extra.push({ name: `step${progress}` });
      await notify({ method: "notifications/tools/list_changed" });
      await until(() => toolOf(source, `step${progress}`));
    }
    return { skip, outcome, finish: () => finished.resolve({ content: [{ type: "text", text: "done" }] }) };
  }

  it("is waited for past the timeout while it reports progress", async () => {
    const { outcome, finish } = await startSlowCall();
    finish();
    expect(await outcome).toBe("done");
  });

  it("times out once it falls silent", async () => {
    const { skip, outcome } = await startSlowCall();
    await skip(TIMEOUT);
    expect(await outcome).toMatchObject({
      kind: "unavailable",
      message: expect.stringContaining("last report"),
    });
  });
});

it.each(REVISIONS)("our server reports a script's progress to a client of %s that asks", async (revision) => {
  const finished = deferred();
  const { url } = await setUpServer([], { tools: [spyTool("slow", () => finished.promise)] });
  const { run } = await connect(httpTransport(url), { revision });
  const reports = [];
  const running = run("return external_slow({})", {}, { onprogress: (report) => reports.push(report) });
  await until(() => reports.filter(({ message }) => message === "Call 1: external_slow").length >= 2);
  finished.resolve("done");
  expect((await running).text).toContain("done");
  expect(reports.map(({ progress }) => progress)).toEqual(reports.map((_, index) => index + 1));
});
