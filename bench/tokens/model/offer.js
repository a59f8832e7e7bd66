/** What a request offers the main model: its tools, its skills, and what it declares of the functions for scripts. */

import { namesOf } from "./context.js";

export function readOffer({ tools, systemPrompts, messages }) {
  const prompt = systemPrompts.join("\n");
  const results = messages.flatMap(({ role, content }) => (role === "tool" ? content : []));
  const toolNamed = (name) => tools.find((tool) => tool.name === name);
  const declarationsOf = (name) => [prompt, ...results].flatMap((text) => declarationsIn(text, name));

  return {
    toolNamed,
    asksForInput: /values as input/.test(prompt),

    /** Both the name and the description must be those of the skill that is wanted. */
    skillTool: (skill) =>
      namesOf(skill).find((name) => toolNamed(name)?.description.includes(quoted(skill.description))),
    skillFunction: (skill) =>
      prompt.includes(quoted(skill.description))
        ? namesOf(skill).find((name) => prompt.includes(`skill_${name}(`))
        : undefined,

    /** A long catalogue lists names without the prefix that a source's functions share. */
    isNamed(name) {
      const prefixes = prompt.match(/external_\w*(?=\*)/g) ?? [];
      const endings = prefixes.flatMap((prefix) =>
        name.startsWith(prefix) ? name.slice(prefix.length) : [],
      );
      return [name, ...endings].some((word) => new RegExp(`\\b${word}\\b`).test(prompt));
    },

    /** Whether the model has been shown how to pass these fields to a function. */
    showsInput: (name, fields) =>
      toolNamed(name.slice("external_".length)) !== undefined ||
      declarationsOf(name).some(({ input }) => input !== "…" && shows(input, fields)),

    /** Whether it has been shown that a function's result has these fields. */
    showsResult: (name, fields) =>
      declarationsOf(name).some(({ result }) => !UNKNOWN.test(result) && shows(result, fields)),
  };
}

const UNKNOWN = /^(Promise<)?(unknown\b|any\b|$)/;

/** The start is enough, since a long description is cut. */
const quoted = (description) => JSON.stringify(description.slice(0, 200)).slice(1, -1);

/** A type that was cut short ends in "…", and may have lost a field. */
const shows = (type, fields) => !type.includes("…") || fields.every((field) => type.includes(field));

/** Reads `name(input): Promise<result>` in TypeScript, and `name(input):result // notes` in a one-line declaration. */
function declarationsIn(text, name) {
  return text
    .split(`${name}(`)
    .slice(1)
    .map((rest) => {
      let [depth, end] = [1, 0];
      for (; end < rest.length && depth > 0; end++) depth += { "(": 1, ")": -1 }[rest[end]] ?? 0;
      const [, result = ""] = /^:\s*(.*?)(?: \/\/ |$)/m.exec(rest.slice(end).split("\n", 1)[0]) ?? [];
      return { input: rest.slice(0, end - 1), result };
    });
}
