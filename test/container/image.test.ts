import { chmodSync, chownSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { beforeAll, expect, it, vi } from "vitest";
import { script, scriptedProvider } from "../cli/fixtures.ts";
import { projectDir } from "../support/cli.ts";
import { freePort } from "../support/sqld.js";
import { buildImage, createContainer } from "./buildah.ts";
import { COUNT_BOLTS, clientOf, composeServices, toolResultIn } from "./fixtures.ts";

const WAIT = { timeout: 120_000, interval: 100 };
const EXAMPLE = `${resolve("examples/container")}:/config:ro`;

const images = {};
beforeAll(async () => {
  for (const target of ["server", "sqld"]) images[target] = await buildImage(target);
}, 1_800_000);

/** The containers share this machine's network, so each listens on a loopback port of its own. */
async function createServer({ env, volumes = [EXAMPLE], image = images.server, capDrop }) {
  const PORT = await freePort();
  const settings = { API_TOKEN: "test-token", ...env, HOST: "127.0.0.1", PORT };
  const container = await createContainer(image, { env: settings, volumes, capDrop });
  return { ...container, ...clientOf(PORT, settings.API_TOKEN), port: PORT };
}

/** Stands in for a named volume, which an engine gives the owner of the image's /data. */
function volume() {
  const directory = projectDir();
  chownSync(directory, 1000, 1000);
  return directory;
}

function configVolume(files) {
  const directory = projectDir(files);
  chmodSync(directory, 0o755);
  return `${directory}:/config:ro`;
}

it("serves a read-only config as a user other than root, and keeps its data on the volume", async () => {
  const { env } = await scriptedProvider(...COUNT_BOLTS);
  const data = volume();
  const volumes = [EXAMPLE, `${data}:/data`];
  const first = await createServer({ env, volumes });
  expect(await first.isHealthy()).toBe(false);
  const running = await first.start();

  expect(JSON.parse(toolResultIn(await first.chat("Bolts?")))).toMatchObject({ result: 120 });
  expect(new Set(running.processes().map(({ uid }) => uid))).toEqual(new Set([1000]));
  expect((await clientOf(first.port, "wrong").send("/api/skills")).status).toBe(401);
  expect((await first.send("/")).status).toBe(200);
  await first.exec("skillwright", "backup", "/data/copy.db");
  running.stop();
  expect(await running.ended).toMatchObject({ status: 0 });
  expect(readdirSync(data).sort()).toEqual(["copy.db", "data.db"]);

  const second = await createServer({ env, volumes });
  await second.start();
  expect((await second.json("/api/skills")).skills).toMatchObject([{ name: "in_stock" }]);
});

it("on SIGTERM fails its health check, lets a run finish its script, and exits with 0", async () => {
  let answer;
  const { env } = await scriptedProvider(() => new Promise((resolve) => (answer = resolve)), {
    text: "Done.",
  });
  const server = await createServer({ env });
  const running = await server.start();
  const chat = server.chat("Nuts?");
  await vi.waitUntil(() => answer, WAIT);

  running.stop();
  await vi.waitUntil(async () => (await server.send("/healthz")).status === 503, WAIT);
  expect(await server.isHealthy()).toBe(false);
  answer(script('return external_count_stock({ part: "nuts" })'));
  const events = await chat;
  expect(JSON.parse(toolResultIn(events))).toMatchObject({ result: 45 });
  expect(events.at(-1)).toMatchObject({ type: "RUN_FINISHED" });
  expect(await running.ended).toMatchObject({ status: 0 });
});

it("reaps a process that a tool leaves behind", async () => {
  const config = configVolume({
    "skillwright.toml": 'tools = ["./tools.mjs"]\ndatabase = ":memory:"',
    "tools.mjs": `import { execSync } from "node:child_process";
      execSync("sleep 600 &", { stdio: "ignore" });
      export default [];`,
  });
  const { processes } = await (await createServer({ volumes: [config] })).start();
  const orphan = processes().find(({ command }) => command === "sleep 600");
  expect(orphan.parent).toBe(processes()[0].pid);
  process.kill(orphan.pid);
  // A zombie would still be listed.
  await vi.waitUntil(() => processes().every(({ pid }) => pid !== orphan.pid), WAIT);
});

it("says what to change when the config would put its database on the read-only mount", async () => {
  const server = await createServer({ volumes: [configVolume({ "skillwright.toml": "" })] });
  await expect(server.start()).rejects.toThrow(/EROFS.*Set database in a config/);
});

it("runs the two replicas of compose.yaml on its sqld, which refuses a request without the token", async () => {
  const { sqld, ...replicas } = composeServices();
  const address = `127.0.0.1:${await freePort()}`;
  const database = await createContainer(images[sqld.build.target], {
    env: { ...sqld.environment, SQLD_HTTP_LISTEN_ADDR: address },
    capDrop: sqld.cap_drop,
  });
  const running = await database.start();
  expect(running.processes().map(({ uid }) => uid)).toEqual([1000, 1000]);
  const query = { method: "POST", body: JSON.stringify({ statements: ["select 1"] }) };
  expect((await fetch(`http://${address}`, query)).status).toBe(401);

  const { env } = await scriptedProvider(...COUNT_BOLTS);
  const [one, two] = await Promise.all(
    Object.values(replicas).map(async ({ build, environment, volumes, cap_drop }) => {
      const replica = await createServer({
        image: images[build.target],
        env: { ...environment, ...env, DATABASE_URL: environment.DATABASE_URL.replace("sqld:8080", address) },
        volumes: volumes.map((mount) => mount.replace(/^\./, process.cwd())),
        capDrop: cap_drop,
      });
      await replica.start();
      return replica;
    }),
  );
  await one.chat("Bolts?");
  expect(await two.json("/api/skills/in_stock/run", { input: { part: "nuts" } })).toMatchObject({
    result: 45,
  });

  running.stop();
  expect(await running.ended).toMatchObject({ status: 0 });
  expect([await database.isHealthy(), await one.isHealthy()]).toEqual([false, false]);
  await database.start();
  expect(await one.isHealthy()).toBe(true);
  expect((await one.json("/api/skills")).skills).toMatchObject([{ name: "in_stock" }]);
});
