/** Runs what the Dockerfile and compose.yaml say, with no container. image.test.ts builds and runs the image itself. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { freePort, hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";
import { clientOf, composeServices } from "./fixtures.ts";

const dockerfile = readFileSync("Dockerfile", "utf8");
const { bin, files } = JSON.parse(readFileSync("package.json", "utf8"));

it("puts into the image all the code that the package ships, and lets in only files that exist", () => {
  const [, copied] = /cp -r (.*) node_modules\/skillwright/.exec(dockerfile);
  expect(copied.split(" ")).toEqual(
    expect.arrayContaining(files.filter((name) => !/^(docs|examples)$/.test(name))),
  );
  expect(dockerfile).toContain(`/node_modules/skillwright/${bin.skillwright} `);
  const admitted = readFileSync(".dockerignore", "utf8").match(/(?<=^!).*/gm);
  expect(admitted.filter((path) => !existsSync(path))).toEqual([]);
});

it.runIf(hasSqld)("has a command and a health check that work with a replica's settings", async () => {
  const { sqld, "replica-1": replica } = composeServices();
  const stage = dockerfile.slice(dockerfile.indexOf(`AS ${replica.build.target}`));
  const [check, command] = [...stage.matchAll(/CMD (\[.*\])/g)].map(([, list]) => JSON.parse(list));
  expect(replica.ports).toEqual([`127.0.0.1:3001:${/PORT=(\d+)/.exec(stage)[1]}`]);

  const database = closedAfter(await startSqld({ env: sqld.environment }));
  const onPath = tempDir();
  symlinkSync(resolve(bin.skillwright), join(onPath, "skillwright"));
  const env = {
    ...replica.environment,
    DATABASE_URL: database.url,
    HOST: "127.0.0.1",
    PORT: String(await freePort()),
    PATH: onPath + delimiter + process.env.PATH,
  };
  const server = spawn(command[0], command.slice(1), {
    cwd: replica.volumes[0].split(":")[0],
    env,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(server, "exit");
  onTestFinished(() => void server.kill("SIGKILL"));
  expect(String(await Promise.race([once(server.stdout, "data"), exited]))).toContain("Listening");

  const checkHealth = () => promisify(execFile)(check[0], check.slice(1), { env });
  await checkHealth();
  expect(await (await clientOf(env.PORT, env.API_TOKEN).send("/api/console/tools")).text()).toContain(
    "count_stock",
  );
  await database.stop();
  await expect(checkHealth()).rejects.toMatchObject({ code: 1, stderr: "" });
  server.kill("SIGTERM");
  expect(await exited).toEqual([0, null]);
});
