/** The three engines on the same work, and the V8 driver against the addon with nothing around it. */
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { createQuickJSIsolateDriver } from "../../dist/index.js";
import { createCloudflareIsolateDriver } from "../../dist/sandbox/cloudflare/index.js";
import { createNodeIsolateDriver } from "../../dist/sandbox/v8/index.js";
import { SECRET, startWorker } from "../../test/engines/workerd.js";
import { compare, describeMachine, figure, printTable } from "../measure.js";
import { skillwright } from "./arms.js";
import { computing, handlers, sequential, short, summing, timed } from "./speed.js";

const directory = fileURLToPath(new URL("../../test/engines/", import.meta.url));
const { Isolate } = createRequire(directory)("isolated-vm");

/** A fresh isolate in this process, with no prelude, parser or process to cross. */
async function bare(source) {
  const isolate = new Isolate({ memoryLimit: 128 });
  try {
    return await isolate.createContextSync().evalSync(`(async () => {${source}})()`, { promise: true });
  } finally {
    isolate.dispose();
  }
}

const worker = await startWorker();
const engines = {
  quickjs: skillwright(handlers, createQuickJSIsolateDriver()),
  v8: skillwright(handlers, createNodeIsolateDriver({ directory })),
  cloudflare: skillwright(
    handlers,
    createCloudflareIsolateDriver({ workerUrl: worker.url, authorization: SECRET }),
  ),
};
const across = (arms, workload, perRound) =>
  compare(Object.fromEntries(Object.entries(arms).map(([name, run]) => [name, timed(run, workload)])), {
    perRound,
  });

console.log(describeMachine());
try {
  const loop = await across({ ...engines, bare }, computing, 4);
  const rows = [
    ["A short script with five parallel calls", await across(engines, short, 20)],
    ["200 sequential calls", await across(engines, sequential, 2)],
    ["Summing 1 MB, 10,000 rows", await across(engines, summing(10_000), 4)],
    ["Two million loop steps", loop],
  ];
  printTable([
    ["Work", "QuickJS, ms", "V8, against QuickJS", "Local workerd, against QuickJS"],
    ...rows.map(([work, { quickjs, v8, cloudflare }]) => [
      work,
      figure(quickjs),
      figure(v8 / quickjs),
      figure(cloudflare / quickjs),
    ]),
  ]);
  printTable([
    ["Work", "V8 driver, ms", "Bare isolated-vm, ms", "Ratio"],
    ["Two million loop steps", figure(loop.v8), figure(loop.bare), figure(loop.v8 / loop.bare)],
  ]);
} finally {
  await worker.close();
}
