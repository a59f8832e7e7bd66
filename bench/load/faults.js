import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { order, readLedger, startReplica } from "../../test/support/replica.js";
import { readEvents } from "../../test/support/sse.js";

const CLIENTS = 12;
const MAX_ATTEMPTS = 100;

const script = (typescriptCode) => order("execute_typescript", { typescriptCode });

/** Each gives a request, and the ledger lines of the side effects that it asks for. */
const JOBS = [
  (id, wait) => [order("mail", { id, wait }), [`mail ${id}`]],
  (id, wait) => [order("pay", { id, wait }), [`pay ${id}`]],
  (id, wait) => [
    script(`for (const part of ["a", "b"]) await external_mail({ id: "${id}" + part, wait: ${wait} });`),
    [`mail ${id}a`, `mail ${id}b`],
  ],
  (id, wait) => [
    script(`await external_mail({ id: "${id}" }); await external_pay({ id: "${id}", wait: ${wait} });`),
    [`mail ${id}`, `pay ${id}`],
  ],
];

/**
 * Kills one of two replicas again and again, under clients that reconnect, approve and retry until they have an
 * answer. The scripted model makes its call whenever the thread does not show that it may have run, so a lost record
 * becomes a repeated side effect. The seed decides the jobs and the kills, but not how the processes are scheduled.
 */
export async function runFaults({ database, directory, kills, seed }) {
  const ledger = join(directory, "ledger");
  const start = () => startReplica({ database, ledger, leaseTtl: 2000, debug: false });
  const replicas = await Promise.all([start(), start()]);
  const done = [];
  let isKilling = true;

  async function work(client) {
    const random = seeded(`${seed}${client + 1}`);
    for (let count = 0; isKilling; count++) {
      const [message, effects] = JOBS[random(JOBS.length)](`${client}-${count}`, random(200));
      const threadId = `${seed}-${client}-${Math.floor(count / 3)}`;
      done.push({
        threadId,
        message,
        effects,
        ...(await insist(() => replicas[random(2)], threadId, message)),
      });
    }
  }

  async function kill() {
    const random = seeded(seed);
    for (let count = 0; count < kills; count++) {
      await sleep(300 + random(1200));
      const victim = random(2);
      await replicas[victim].close();
      replicas[victim] = await start();
    }
  }

  const stop = () => {
    isKilling = false;
  };
  try {
    const workers = Array.from({ length: CLIENTS }, (_, client) => work(client));
    const failure = (await Promise.allSettled([kill().finally(stop), ...workers])).find(
      ({ reason }) => reason,
    );
    if (failure) throw failure.reason;
    const calls = readLedger(ledger);
    const faults = [];
    for (const job of done) faults.push(...(await audit(job, calls, replicas[0])));
    return {
      faults,
      requests: done.length,
      interrupted: done.filter(({ drops }) => drops > 0).length,
      unknown: done.filter(({ answer }) => answer.includes("OutcomeUnknown")).length,
      sideEffects: calls.length,
    };
  } finally {
    await Promise.all(replicas.map((replica) => replica.close()));
  }
}

/** Sends a message until it is answered. Gives the answer, and the ids of the results that were acknowledged. */
async function insist(pick, threadId, message) {
  const resultIds = [];
  let drops = 0;
  let resume;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const run = await runToEnd(pick, { threadId, runId: crypto.randomUUID(), messages: [message], resume });
    const ofType = (type) => run.events.filter((event) => event.type === type);
    drops += run.drops;
    resultIds.push(...ofType("TOOL_CALL_RESULT").map(({ messageId }) => messageId));
    const { outcome } = run.events.at(-1) ?? {};
    const answer = ofType("TEXT_MESSAGE_CONTENT")
      .map(({ delta }) => delta)
      .join("");
    if (outcome?.type === "success") return { answer, resultIds, drops };
    resume = outcome?.interrupts?.map(({ id }) => ({
      interruptId: id,
      status: "resolved",
      payload: { approved: true },
    }));
  }
  throw new Error(`The thread ${threadId} got no answer in ${MAX_ATTEMPTS} runs.`);
}

/** Follows a run across replicas. It has no events if it was refused or never began. */
async function runToEnd(pick, request) {
  const events = [];
  let response = pick().chat(request);
  for (let drops = 0; drops < MAX_ATTEMPTS; drops++) {
    try {
      for await (const event of readEvents(response)) events.push(event);
    } catch (error) {
      if (error.status === 404 && events.length === 0) return { events, drops };
      if (error.status) throw error;
    }
    if (/^RUN_(FINISHED|ERROR)$/.test(events.at(-1)?.type)) return { events, drops };
    await sleep(50);
    response = pick().request(`/runs/${request.runId}/events`, {
      headers: { "Last-Event-ID": events.at(-1)?.eventId ?? 0 },
    });
  }
  throw new Error(`The run ${request.runId} never ended.`);
}

async function audit({ threadId, message, effects, answer, resultIds }, calls, replica) {
  const { messages } = await (await replica.request(`/threads/${threadId}/messages?limit=500`)).json();
  const stored = (id) => messages.filter((other) => other.id === id).length;
  const made = (effect) => calls.filter((call) => call === effect).length;
  const turn = messages.slice(messages.findIndex(({ id }) => id === message.id) + 1);
  const next = turn.findIndex(({ role }) => role === "user");
  const callIds = messages.flatMap(({ toolCalls = [] }) => toolCalls.map(({ id }) => id));
  const checks = {
    "a side effect was repeated": effects.some((effect) => made(effect) > 1),
    "a side effect was reported but not made":
      !/OutcomeUnknown|"error"/.test(answer) && effects.some((effect) => made(effect) === 0),
    "the request is not stored once": stored(message.id) !== 1,
    "an acknowledged result is not stored once": resultIds.some((id) => stored(id) !== 1),
    "the answer is not stored": turn.at(next < 0 ? -1 : next - 1)?.content !== answer,
    "a call has no result": callIds.some((id) => !messages.some(({ toolCallId }) => toolCallId === id)),
  };
  return Object.keys(checks).flatMap((fault) =>
    checks[fault] ? [`${threadId}: ${fault} (${effects})`] : [],
  );
}

/** Gives whole numbers below a bound, by the Park-Miller generator. */
function seeded(seed) {
  let state = (Number(seed) * 2_654_435_761) % 2_147_483_647 || 1;
  return (bound) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
}
