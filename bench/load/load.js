import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual, promisify } from "node:util";
import { order, startProgram, startReplica } from "../../test/support/replica.js";
import { readEvents, takeEvents } from "../../test/support/sse.js";
import { figure, printTable, quantile } from "../measure.js";

const CHATS = 200;
const TURNS = 3;
const PACE = { thinkMs: 500, tokens: 100, tokenMs: 20 };
const ANSWER = "word ".repeat(PACE.tokens);
const SCRIPT =
  "return Promise.all([external_read({ id: 1 }), external_read({ id: 2 }), external_mail({ id: 3 })]);";

const WORKLOADS = {
  text: () => ({ role: "user", content: "Hello" }),
  script: () => order("execute_typescript", { typescriptCode: SCRIPT }),
};

/** Holds many chats at once against a loopback model, and compares with asking that model directly. Gives the faults. */
export async function measureLoad(databases) {
  const model = await startProgram(fileURLToPath(new URL("model.js", import.meta.url)), PACE);
  const rows = [];
  const faults = [];
  try {
    for (const [workload, createMessage] of Object.entries(WORKLOADS)) {
      const direct = await inChats(() => askDirectly(model.url, createMessage()));
      for (const [name, database] of Object.entries(databases)) {
        const { turns, idle, peak, problems } = await loadReplica(database, model.url, createMessage);
        const added = (key, share) =>
          figure(
            quantile(
              turns.map((turn) => turn[key]),
              share,
            ) -
              quantile(
                direct.map((turn) => turn[key]),
                share,
              ),
          );
        const median = (all) =>
          quantile(
            all.map(({ total }) => total),
            0.5,
          );
        rows.push([
          `${workload}, ${name}`,
          problems.length,
          `${added("firstWord", 0.5)} / ${added("firstWord", 0.95)}`,
          `${added("total", 0.5)} / ${added("total", 0.95)}`,
          figure(median(turns) / median(direct)),
          `${figure(idle)} / ${figure(peak)}`,
          figure((peak - idle) / CHATS),
        ]);
        faults.push(...problems);
      }
    }
  } finally {
    await model.close();
  }
  console.log(
    `\n${CHATS} chats that start together, of ${TURNS} turns each. The model's words and pace are scripted.`,
  );
  const heading = [
    "Load",
    "Errors and lost records",
    "ms added to the first word, p50 / p95",
    "ms added to a turn, p50 / p95",
  ];
  printTable([[...heading, "Turn against direct", "MB idle / peak", "MB a chat"], ...rows]);
  return faults;
}

async function inChats(turn) {
  async function chat() {
    const threadId = crypto.randomUUID();
    const turns = [];
    while (turns.length < TURNS) turns.push(await turn(threadId));
    return turns;
  }
  return (await Promise.all(Array.from({ length: CHATS }, chat))).flat();
}

/** The same model calls that a turn needs, with nothing between them. */
async function askDirectly(url, message) {
  const began = performance.now();
  const ask = (last) => fetch(url, { method: "POST", body: JSON.stringify({ messages: [last] }) });
  if (message.content.startsWith("{")) await (await ask(message)).text();
  let firstWord;
  for await (const _ of (await ask({ role: "tool", content: "" })).body)
    firstWord ??= performance.now() - began;
  return { firstWord, total: performance.now() - began };
}

async function loadReplica(database, modelUrl, createMessage) {
  const replica = await startReplica({ database, modelUrl });
  const turn = (threadId) => askReplica(replica, threadId, createMessage());
  let sampler;
  try {
    await turn("warm-up");
    const idle = await megabytesOf(replica.pid);
    const samples = [];
    sampler = setInterval(() => samples.push(megabytesOf(replica.pid)), 500);
    const turns = await inChats(turn);
    clearInterval(sampler);

    const problems = [];
    for (const one of turns) problems.push(...(await audit(replica, one)));
    return { turns, idle, peak: Math.max(idle, ...(await Promise.all(samples))), problems };
  } finally {
    clearInterval(sampler);
    await replica.close();
  }
}

async function askReplica(replica, threadId, message) {
  const began = performance.now();
  const events = [];
  let firstWord;
  for await (const event of readEvents(replica.chat({ threadId, messages: [message] }))) {
    if (event.type === "TEXT_MESSAGE_CONTENT") firstWord ??= performance.now() - began;
    events.push(event);
  }
  return { firstWord, total: performance.now() - began, events };
}

/** Compares what a client was sent with what is stored. */
async function audit(replica, { events }) {
  const [{ threadId, runId }] = events;
  const read = async (path) => (await replica.request(path)).json();
  const messages = (await read(`/threads/${threadId}/messages`)).messages.filter(
    ({ metadata }) => metadata.runId === runId,
  );
  const executionId = events.find(({ name }) => name === "code_mode:execution_started")?.value.executionId;
  const journal = executionId && (await read(`/executions/${executionId}`));
  const checks = {
    [`it failed with ${events.at(-1).code}`]: events.at(-1).outcome?.type !== "success",
    "its messages are not all stored":
      messages.length !== (journal ? 4 : 2) || messages.at(-1).content !== ANSWER,
    "its events are not all stored": !isDeepStrictEqual(
      await takeEvents(replica.request(`/runs/${runId}/events`)),
      events,
    ),
    "its script failed, or its journal is incomplete":
      journal &&
      (journal.status !== "succeeded" || journal.calls.filter(({ answer }) => answer?.value).length !== 3),
  };
  return Object.keys(checks).flatMap((fault) => (checks[fault] ? [`${runId}: ${fault}`] : []));
}

/** The resident memory of a server and its sandbox processes. */
async function megabytesOf(pid) {
  const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "pid=,ppid=,rss="]);
  const rows = stdout
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/).map(Number));
  return rows.reduce((sum, [own, parent, rss]) => sum + (own === pid || parent === pid ? rss / 1024 : 0), 0);
}
