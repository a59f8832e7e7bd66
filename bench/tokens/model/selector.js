import { idsMissingFrom } from "./context.js";

/**
 * The selector's reply. It names the skill that the user's last message calls for, if that skill is in the list that it
 * was shown, and says more only where it is asked to. It never errs, which no real selector can promise.
 */
export function select(dialogues, { systemPrompts, messages: [{ content }] }) {
  const lines = content.split("\n");
  const said = lines.flatMap((line) => (line.startsWith("user: ") ? JSON.parse(line.slice(6)) : []));
  const listing = (name) => lines.find((line) => new RegExp(`^${name}\\b`).test(line));

  // Long messages are cut short, so several dialogues can fit.
  const fitting = dialogues.flatMap((turns) =>
    turns.filter((_, index) => fits(said, turns.slice(0, index + 1))),
  );
  const steps = fitting.flatMap((turn) => turn.steps).filter(({ skill }) => skill && listing(skill.name));
  const names = [...new Set(steps.map(({ skill }) => skill.name))];

  const plans = new Set(fitting.map((turn) => JSON.stringify(turn.steps[0])));
  if (names.length !== 1 || plans.size !== 1) return JSON.stringify(names);

  const [{ skill, input }] = steps;
  const choice = {};
  if (systemPrompts[0].includes('"enough"') && fitting.every((turn) => turn.steps.length === 1))
    choice.enough = true;
  if (/ input \{/.test(listing(skill.name)) && idsMissingFrom(content, input).length === 0)
    choice.input = input;
  return JSON.stringify(Object.keys(choice).length > 0 ? [{ name: skill.name, ...choice }] : names);
}

function fits(said, turns) {
  const last = turns.slice(-said.length);
  const flat = (text) => text.trim().replace(/\s+/g, " ");
  return last.length === said.length && last.every(({ user }, index) => flat(user).startsWith(said[index]));
}
