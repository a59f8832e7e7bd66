import { idsMissingFrom } from "./context.js";

/**
 * The selector's reply. It names the skill that the user's last message calls for, if that skill is in the list that it
 * was shown, and gives arguments where it is invited to. It never errs, which no real selector can promise.
 */
export function select(dialogues, { messages: [{ content }] }) {
  const lines = content.split("\n");
  const said = lines.flatMap((line) => (line.startsWith("user: ") ? JSON.parse(line.slice(6)) : []));
  const listing = (name) => lines.find((line) => new RegExp(`^${name}\\b`).test(line));

  // Long messages are cut short, so several dialogues can fit.
  const fitting = dialogues.flatMap((turns) =>
    turns.filter((_, index) => fits(said, turns.slice(0, index + 1))),
  );
  const steps = fitting.flatMap((turn) => turn.steps).filter(({ skill }) => skill && listing(skill.name));
  const names = [...new Set(steps.map(({ skill }) => skill.name))];

  const [{ skill, input } = {}] = steps;
  const isSure =
    new Set(fitting.map((turn) => JSON.stringify(turn.steps[0]))).size === 1 && names.length === 1;
  const givesInput =
    isSure && / input \{/.test(listing(skill.name)) && idsMissingFrom(content, input).length === 0;
  return JSON.stringify(givesInput ? [{ name: skill.name, input }] : names);
}

function fits(said, turns) {
  const last = turns.slice(-said.length);
  const flat = (text) => text.trim().replace(/\s+/g, " ");
  return last.length === said.length && last.every(({ user }, index) => flat(user).startsWith(said[index]));
}
