import { idsMissingFrom, readExchanges } from "./context.js";
import { asSavedScript, asScript, asSkillFunction, asSkillTool, followByHand } from "./ways.js";

/**
 * The main model's reply to a request. It keeps no state and is not told its arm. `dialogues` is its know-how: for each
 * thing that a user may say, the steps to take and how to word their results. Data reaches it only in the request.
 */
export async function reply(dialogues, request) {
  const exchanges = readExchanges(request.messages);
  const turns = dialogues.find((known) => exchanges.every(({ user }, index) => known[index]?.user === user));
  if (!turns) return "I do not know this request.";

  const outcomes = [];
  for (const [index, { resultOf }] of exchanges.entries()) {
    for (const step of turns[index].steps) {
      const { wanted, ...outcome } = outcomeOfOneCall(step, resultOf) ?? (await followByHand(step, resultOf));
      if (wanted) return takeStep(step, wanted, request);
      if (outcome.failed && !step.mayFail) return `I cannot answer. ${outcome.failed}`;
      outcomes.push({ step, ...outcome });
    }
  }
  return turns[exchanges.length - 1].reply(outcomes);
}

function outcomeOfOneCall(step, resultOf) {
  const scripts = step.skill ? [asScript, asSavedScript, asSkillFunction] : [asScript];
  const ran = scripts.map((way) => resultOf(way(step))).find(Boolean);
  if (ran)
    return ran.value?.success
      ? { value: ran.value.result }
      : { failed: ran.failed ?? JSON.stringify(ran.value) };
  return step.skill && resultOf(asSkillTool(step));
}

function takeStep(step, directCalls, request) {
  const told = request.messages
    .flatMap(({ role, content }) => (role === "assistant" ? [] : content))
    .join("\n");
  const missing = (step.calls ?? [step]).flatMap(({ input }) => idsMissingFrom(told, input));
  if (missing.length > 0) return `Nothing has told me of ${missing.join(", ")}.`;
  return { toolCalls: chooseCalls(step, directCalls, request) };
}

/** A skill if one is on offer, direct calls if their results are wanted whole, and otherwise a script. */
function chooseCalls(step, directCalls, { tools, systemPrompts }) {
  const toolNamed = (name) => tools.find((tool) => tool.name === name);
  const { skill } = step;
  if (skill && toolNamed(skill.name)) return [asSkillTool(step)];
  if (skill && systemPrompts.some((text) => text.includes(`skill_${skill.name}(`)))
    return [asSkillFunction(step)];

  const executor = toolNamed("execute_typescript");
  if (!executor || step.calls?.every(({ name }) => toolNamed(name))) return directCalls;
  return [skill && executor.inputSchema.properties.saveAs ? asSavedScript(step) : asScript(step)];
}
