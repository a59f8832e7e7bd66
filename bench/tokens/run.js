import { scriptedText } from "../../dist/providers/scripted/index.js";
import { ARMS, VARIANTS } from "./arms.js";
import { countRequest } from "./count.js";
import { metered } from "./meter.js";
import { scriptedModels } from "./model/index.js";
import { createLuck, PERFECT } from "./model/luck.js";
import { PRICES } from "./prices.js";

/** Gives `{mode: {arm: records}}` for the scripted models. An arm that plays alike in every mode is run once. */
export async function runModes(workload, { arms, modes, seed }, prices) {
  const mayProbe = workload.tasks.some(({ turns }) =>
    turns.some(({ steps }) => steps.some((step) => step.samples)),
  );
  const dependsOnMode = (arm) => arm.startsWith("skills") || (mayProbe && arm !== "direct");
  const byMode = {};
  for (const mode of modes) {
    const [earlier] = Object.values(byMode);
    const luck = mode === "fallible" ? createLuck(seed) : PERFECT;
    const records = await runWorkload(workload, earlier ? arms.filter(dependsOnMode) : arms, {
      luck,
      prices,
    });
    byMode[mode] = { ...earlier, ...records };
  }
  return byMode;
}

/**
 * Gives each arm's record of each task. A task goes through every arm before the next begins, so that a live run which
 * reaches its cap still compares like with like.
 */
export async function runWorkload(workload, armNames, { live, luck, prices = PRICES } = {}) {
  const models = live?.models ?? scriptedModels(workload, luck);
  const players = await Promise.all(armNames.map((name) => openArm(name, workload, models, prices)));
  const records = Object.fromEntries(armNames.map((name) => [name, []]));
  try {
    for (const task of workload.tasks) {
      const round = [];
      for (const player of players) round.push(await player.play(task, live !== undefined));
      if (live?.budget.isSpent) break;
      // A wrong key or model name would fail every task in the same way.
      if (live && round.every(({ error, calls }) => error && calls.length === 0))
        throw new Error(round[0].error);
      for (const [index, name] of armNames.entries()) records[name].push(round[index]);
    }
  } finally {
    await Promise.all(players.map((player) => player.close?.()));
  }
  return records;
}

async function openArm(name, workload, models, prices) {
  const { tools, reset, state } = workload.open();
  let record;
  const meter = (tier) => metered(models[tier], prices[tier], (call) => record.calls.push({ tier, ...call }));
  const counting = (tool) => ({
    ...tool,
    execute(input, context) {
      record.toolCalls++;
      return tool.execute(input, context);
    },
  });
  const { converse, settled, close } = await { ...ARMS, ...VARIANTS }[name]({
    tools: tools.map((tool) => (tool.execute ? counting(tool) : tool)),
    systemPrompts: workload.systemPrompts,
    settings: workload.settings,
    strong: meter("strong"),
    cheap: meter("cheap"),
  });

  async function play({ id, family, turns, check }, isLive) {
    reset?.();
    record = { id, family, calls: [], called: [], toolCalls: 0, replies: [], reused: false };
    const say = converse();
    for (const { user } of turns) {
      if (!record.error) await listen(say(user), record);
      // What is spent on naming a script belongs to the task that ran it.
      await settled?.();
    }
    record.correct = !record.error && check({ replies: record.replies, state: state?.(), isLive });
    return record;
  }
  return { play, close };
}

async function listen(events, record) {
  let text = "";
  for await (const event of events) {
    if (event.type === "TEXT_MESSAGE_CONTENT") text += event.delta;
    if (event.type === "TOOL_CALL_START") record.called.push(event.toolCallName);
    if (event.type === "CUSTOM" && event.name === "code_mode:skill_result") record.reused = true;
    if (event.type === "RUN_ERROR") record.error = event.message;
  }
  record.replies.push(text);
}

/** The prompt and tool definitions of an agent that has no tools, skills or prompt of its own. */
export async function measureFixedTokens() {
  const strong = scriptedText(["Hello."]);
  const { converse, close } = ARMS.skills({ strong, tools: [], systemPrompts: [] });
  await listen(converse()("Hi"), { replies: [] });
  await close();
  return countRequest({ ...strong.requests[0], messages: [] });
}
