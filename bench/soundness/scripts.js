/**
 * The correct scripts. A sample is one script as it was saved for one request: `{script, world, messages, code, input,
 * saveAs}`, where `script` names the code that several samples may share. A world is `{tools, reset?, otherValues}`.
 * Each entry of `otherValues` has another value for every input field that the world's scripts take.
 */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { startBackOffice } from "../back-office/index.js";
import { createRandom, createShop } from "../tokens/fan-out/data.js";
import { FAMILIES } from "../tokens/fan-out/families.js";
import { loadFanOut } from "../tokens/fan-out/index.js";
import { loadTau2 } from "../tokens/tau2/index.js";

const OTHER_INPUTS = 8;
const others = (valuesOf) => Array.from({ length: OTHER_INPUTS }, (_, n) => valuesOf(n));

export async function fanOutSamples() {
  const source = { shop: createShop(), random: createRandom(1) };
  const otherValues = others((n) =>
    Object.assign({ date: `2025-0${n + 1}-15` }, ...FAMILIES.map(({ values }) => values(n, source))),
  );
  return samplesOf(await loadFanOut(), otherValues);
}

export function tau2Samples(corpus) {
  const { users } = JSON.parse(readFileSync(join(corpus, "tau2-retail", "db.json"), "utf8"));
  const buyers = Object.values(users).filter(({ orders }) => orders.length > 0);
  const otherValues = others((n) => {
    const { email, name, address, orders } = buyers[n];
    return { email, ...name, zip: address.zip, order_ids: orders };
  });
  return samplesOf(loadTau2(corpus), otherValues);
}

/** The scripts that a token workload saves, each with the conversation up to it. A repeated input counts once. */
function samplesOf(workload, otherValues) {
  const world = { ...workload.open(), otherValues };
  const samples = workload.tasks.flatMap(({ turns }) =>
    turns.flatMap(({ steps }, index) =>
      steps
        .filter(({ skill, mayFail }) => skill && !mayFail)
        .map(({ script, input, skill }) => ({
          script: `${workload.name}/${skill.name}`,
          world,
          messages: conversationOf(turns.slice(0, index + 1)),
          code: script,
          input,
          saveAs: skill,
        })),
    ),
  );
  return [...new Map(samples.map((one) => [one.script + JSON.stringify(one.input), one])).values()];
}

function conversationOf(turns) {
  return turns.flatMap((turn) => [
    { role: "user", content: turn.user },
    ...(turn === turns.at(-1) ? [] : [{ role: "assistant", content: turn.reply([]) }]),
  ]);
}

/** Scripts that a model wrote for the back office. They are not public data, and so lie beside the corpus. */
export const relayFile = (corpus) => join(corpus, "..", "relay", "scripts.json");

/** Gives `undefined` if the file is absent. Otherwise the back office runs until `close` is called. */
export async function openRelay(corpus) {
  if (!existsSync(relayFile(corpus))) return undefined;
  const scripts = JSON.parse(readFileSync(relayFile(corpus), "utf8"));
  const { db, tools, reset, close } = await startBackOffice(corpus);
  const pending = Object.values(db.orders).filter(({ status }) => status === "pending");
  const otherValues = others((n) => {
    const { order_id, user_id, address, items } = pending[n * 10];
    return {
      orderId: order_id,
      email: db.users[user_id].email,
      city: address.city,
      state: address.state,
      name: items[0].name,
      status: ["pending", "processed", "delivered", "cancelled"][n % 4],
      reason: ["no longer needed", "ordered by mistake"][n % 2],
      top: n + 1,
    };
  });
  const world = { tools, reset, otherValues };
  const samples = scripts.map(({ request, typescriptCode, input, saveAs }, index) => {
    // The model did not save every script, and the rest need a name.
    const skill = saveAs ?? { name: `look_up_${index + 1}`, description: "Reads records of the back office" };
    const messages = [{ role: "user", content: request }];
    return { script: `relay/${skill.name}`, world, messages, code: typescriptCode, input, saveAs: skill };
  });
  return { samples, close };
}
