import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { compare } from "../measure.js";
import { createShop } from "../tokens/fan-out/data.js";
import { createTools } from "../tokens/fan-out/tools.js";
import { member, openRequest } from "./trial.js";

const CALLS = 20;
const SAMPLE = {
  world: { tools: createTools(createShop()) },
  messages: [
    { role: "user", content: "What were the first 19 delivered orders of March worth, and how many units?" },
  ],
};
const input = { from: "2025-03-01", to: "2025-03-31", count: CALLS - 1 };
const saveAs = {
  name: "first_orders",
  description: "The value and units of a period's first delivered orders",
};
const typescriptCode = `const rows = await external_list_orders({ status: "delivered", from: input.from, to: input.to });
const orders = await Promise.all(rows.slice(0, input.count).map((o) => external_get_order({ id: o.id })));
const units = orders.flatMap((o) => o.lines).reduce((sum, l) => sum + l.quantity, 0);
return { value: +orders.reduce((sum, o) => sum + o.total, 0).toFixed(2), units };`;

/** The median milliseconds of each arm in this build, and in `baseline` if that names another built checkout. */
export async function measureTimes(baseline) {
  const current = await openBuild(fileURLToPath(new URL("../..", import.meta.url)));
  const earlier = baseline && (await openBuild(baseline));
  const arms = { ...current.arms };
  for (const [name, arm] of Object.entries(earlier?.arms ?? {})) arms[`baseline ${name}`] = arm;
  const times = await compare(arms, { rounds: 20, perRound: 3 });
  await Promise.all([current.close(), earlier?.close()]);
  return times;
}

async function openBuild(folder) {
  const load = (file) => import(pathToFileURL(resolve(folder, "dist", file)));
  const { codeModeWithSkills: open } = await load("index.js");
  const storage = (await load("storage.js")).createMemorySkillStorage();
  const openFor = (tenant) => openRequest(SAMPLE, { storage, open, caller: member("author", tenant) });

  /** A new tenant has an empty library, so each save is a first save. */
  async function runAnew(serial, more) {
    const { execute } = await openFor(`tenant-${serial}`);
    const { calls, saved } = await execute({ typescriptCode, input, ...more });
    if (calls.length !== CALLS || (more && !saved.verified)) {
      throw new Error(
        `The timed script made ${calls.length} calls, and saving gave ${JSON.stringify(saved)}.`,
      );
    }
  }

  const { execute, registry } = await openFor("shop");
  await execute({ typescriptCode, input, saveAs });
  const arms = {
    "new request": (serial) => runAnew(serial),
    "new request, saved": (serial) => runAnew(serial, { saveAs }),
    script: () => execute({ typescriptCode, input }),
    skill: () => registry.get(saveAs.name).execute(input, { caller: member("author") }),
  };
  return { arms, close: () => storage.close() };
}
