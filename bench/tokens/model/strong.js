import { idsMissingFrom, namesOf, readExchanges } from "./context.js";
import { PERFECT } from "./luck.js";
import { readOffer } from "./offer.js";
import {
  asProbe,
  asSavedScript,
  asScript,
  asScriptWithInput,
  asSkillFunction,
  asSkillTool,
  followByHand,
  functionsOf,
} from "./ways.js";

/**
 * The main model's reply to a request. It keeps no state and is not told its arm. `dialogues` is its know-how: for each
 * thing that a user may say, the steps to take and how to word their results. Data reaches it only in the request.
 */
export async function reply(dialogues, request, luck = PERFECT) {
  const exchanges = readExchanges(request.messages);
  const turns = dialogues.find((known) => exchanges.every(({ user }, index) => known[index]?.user === user));
  if (!turns) return "I do not know this request.";

  const outcomes = [];
  for (const [index, { resultOf }] of exchanges.entries()) {
    for (const step of turns[index].steps) {
      const { wanted, ...outcome } = outcomeOfOneCall(step, resultOf) ?? (await followByHand(step, resultOf));
      if (wanted) {
        const habits = { probes: luck.probes, saves: luck.saves(exchanges.map(({ user }) => user)) };
        return takeStep(step, { directCalls: wanted, request, resultOf, habits });
      }
      if (outcome.failed && !step.mayFail) return `I cannot answer. ${outcome.failed}`;
      outcomes.push({ step, ...outcome });
    }
  }
  return turns[exchanges.length - 1].reply(outcomes);
}

function outcomeOfOneCall(step, resultOf) {
  const names = step.skill ? namesOf(step.skill) : [];
  const scripts = step.skill ? [asScript, asScriptWithInput, asSavedScript] : [asScript];
  const ran = [...scripts.map((way) => way(step)), ...names.map((name) => asSkillFunction(step, name))]
    .map(resultOf)
    .find(Boolean);
  if (ran)
    return ran.value?.success
      ? { value: ran.value.result }
      : { failed: ran.failed ?? JSON.stringify(ran.value) };
  return names.map((name) => resultOf(asSkillTool(step, name))).find(Boolean);
}

function takeStep(step, { request, ...situation }) {
  const told = request.messages
    .flatMap(({ role, content }) => (role === "assistant" ? [] : content))
    .join("\n");
  const missing = (step.calls ?? [step]).flatMap(({ input }) => idsMissingFrom(told, input));
  if (missing.length > 0) return `Nothing has told me of ${missing.join(", ")}.`;

  const offer = readOffer(request);
  const toolCalls = chooseCalls(step, { ...situation, offer });
  const lacking = toolCalls.find(({ name }) => !offer.toolNamed(name));
  if (!lacking && !toolCalls.some(situation.resultOf)) return { toolCalls };
  return `I cannot go on without ${(lacking ?? toolCalls[0]).name}.`;
}

/** A skill if one is on offer, direct calls if their results are wanted whole, and otherwise a script. */
function chooseCalls(step, situation) {
  const { offer, directCalls, habits } = situation;
  const { skill } = step;
  const skillTool = skill && offer.skillTool(skill);
  if (skillTool) return [asSkillTool(step, skillTool)];
  if (offer.toolNamed("show_all_tools")) return [{ name: "show_all_tools", input: {} }];

  const executor = offer.toolNamed("execute_typescript");
  if (!executor || step.calls?.every(({ name }) => offer.toolNamed(name))) return directCalls;
  const skillFunction = skill && offer.skillFunction(skill);
  if (skillFunction) return [asSkillFunction(step, skillFunction)];

  const preparation = lookUp(step, situation) ?? probe(step, situation);
  if (preparation) return preparation;
  if (skill && habits.saves && executor.inputSchema.properties.saveAs) return [asSavedScript(step)];
  return [skill && offer.asksForInput ? asScriptWithInput(step) : asScript(step)];
}

/** Reads the declarations that the script needs and the model lacks. It searches for a function whose name it has not seen. */
function lookUp(step, { offer, resultOf }) {
  const names = functionsOf(step).flatMap(({ name, fields }) => (offer.showsInput(name, fields) ? [] : name));
  if (names.length === 0) return undefined;
  const searches = names
    .filter((name) => !offer.isNamed(name) && offer.toolNamed("search_docs"))
    .map((name) => ({ name: "search_docs", input: { query: wordsOf(name) } }))
    .filter((search) => !resultOf(search));
  return searches.length > 0 ? searches : [{ name: "get_function_docs", input: { names } }];
}

const wordsOf = (name) =>
  name
    .slice("external_".length)
    .replace(/_|(?<=[a-z])(?=[A-Z])/g, " ")
    .toLowerCase();

/** Looks at a raw sample of each result that the script reads and whose type the model has not been shown. */
function probe({ samples = [] }, situation) {
  const { offer, resultOf, habits } = situation;
  const unknown = samples.filter(({ name, fields }) => !offer.showsResult(name, fields));
  if (!habits.probes || unknown.length === 0) return undefined;
  const call = asProbe(unknown);
  if (resultOf(call)) return undefined;
  return lookUp({ script: call.input.typescriptCode }, situation) ?? [call];
}
