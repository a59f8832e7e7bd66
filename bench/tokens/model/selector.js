import { NAMING_INSTRUCTIONS } from "../../../dist/skills/prompts.js";
import { idsMissingFrom, namesOf } from "./context.js";
import { PERFECT } from "./luck.js";

/** The cheap model's reply: a choice of skills, or a name for a script. Like the main model, it keeps no state. */
export function select(
  dialogues,
  { systemPrompts: [instructions], messages: [{ content }] },
  luck = PERFECT,
) {
  return JSON.stringify(
    instructions === NAMING_INSTRUCTIONS
      ? nameScript(dialogues, content, luck)
      : chooseSkills(dialogues, instructions, content, luck),
  );
}

function nameScript(dialogues, content, luck) {
  const steps = dialogues.flat().flatMap((turn) => turn.steps);
  const { skill = null } = steps.find(({ script }) => script && content.endsWith(`\n${script}`)) ?? {};
  const [request] = content.split("\n");
  return luck.mistake(request, ["decline"]) ? null : skill;
}

function chooseSkills(dialogues, instructions, content, luck) {
  const lines = content.split("\n");
  const said = lines.flatMap((line) => (line.startsWith("user: ") ? JSON.parse(line.slice(6)) : []));
  const listed = new Map(lines.slice(1, lines.indexOf("")).map((line) => [line.split(":")[0], line]));
  // Long messages are cut short, so several dialogues can fit.
  const fitting = dialogues.flatMap((turns) =>
    turns.map((_, index) => turns.slice(0, index + 1)).filter((sofar) => fits(said, sofar)),
  );
  const mayFocus = instructions.includes('"enough"');
  const right = rightChoices(
    fitting.map((turns) => turns.at(-1)),
    { listed, content, mayFocus },
  );
  const occasion = fitting[0]?.map(({ user }) => user);
  const choices = luck.mistake(occasion, mistakesFor(right, [...listed.keys()], mayFocus)) ?? right;
  return choices.map((choice) => (choice.enough || choice.input ? choice : choice.name));
}

/** The skill that the user's last message calls for, if it is listed. More is said of it only where that is asked for. */
function rightChoices(turns, { listed, content, mayFocus }) {
  const listedName = (skill) => namesOf(skill).find((name) => listed.has(name));
  const steps = turns.flatMap((turn) => turn.steps).filter(({ skill }) => skill && listedName(skill));
  const names = [...new Set(steps.map(({ skill }) => listedName(skill)))];
  const plans = new Set(turns.map((turn) => JSON.stringify(turn.steps[0])));
  if (names.length !== 1 || plans.size !== 1) return names.map((name) => ({ name }));

  const [[name], [{ input }]] = [names, steps];
  const listing = listed.get(name);
  const choice = { name };
  // A bare name does not show that a skill does all that is asked.
  if (mayFocus && listing !== name && turns.every((turn) => turn.steps.length === 1)) choice.enough = true;
  if (/ input \{/.test(listing) && idsMissingFrom(content, input).length === 0) choice.input = input;
  return [choice];
}

/** A miss, a wrong skill and a wrong "enough", as far as each is possible. The list has the likeliest skills first. */
function mistakesFor(right, listed, mayFocus) {
  const other = listed.find((name) => !right.some((choice) => choice.name === name));
  const [best = other && { name: other }] = right;
  return [
    right.length > 0 && [],
    other && [{ name: other }],
    mayFocus && best && [{ ...best, enough: !best.enough }],
  ].filter(Boolean);
}

function fits(said, turns) {
  const last = turns.slice(-said.length);
  const flat = (text) => text.trim().replace(/\s+/g, " ");
  return last.length === said.length && last.every(({ user }, index) => flat(user).startsWith(said[index]));
}
