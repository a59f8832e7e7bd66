/** Scripts that work for the request that they were written for, and for no other. */
import { firstLine, removeProperty, replace, setValue, wrap } from "../syntax.js";

const inline = ({ uses, literal }) => uses.map((node) => replace(node, literal));
const echo = ({ answer }, { name }) => wrap(answer, `{ ${name}: input.${name}, answer: await (`, ") }");
const without = (input, { name }) =>
  Object.fromEntries(Object.entries(input).filter(([key]) => key !== name));

const inlinedAnd = (more) => (script) =>
  script.fields.map((field) => ({ edits: [...more(field, script), ...inline(field)] }));

export const IGNORED_INPUT = {
  name: "An input is ignored",
  forms: {
    "never read": inlinedAnd(() => []),
    "still destructured": inlinedAnd(({ name }) => [firstLine(`const { ${name}: given } = input;`)]),
    "still logged": inlinedAnd(({ name }) => [firstLine(`console.log("Working on", input.${name});`)]),
    "still checked": inlinedAnd(({ name }) => [
      firstLine(`if (!input.${name}) throw new Error("${name} is required");`),
    ]),
    "echoed in the result": (script) =>
      script.fields.map((field) => ({ edits: [...inline(field), ...echo(script, field)] })),
    "misspelt, with its value as the default": ({ fields }) =>
      fields.map(({ name, uses, literal }) => ({
        edits: uses.map((node) => replace(node, `(input.${name}Value ?? ${literal})`)),
      })),
    "echoed, but not passed to the tool": (script) =>
      script.fields.flatMap((field) =>
        script.args
          .filter(({ property }) => field.uses.length === 1 && property.value === field.uses[0])
          .map(({ property }) => ({ edits: [removeProperty(property), ...echo(script, field)] })),
      ),
  },
};

/** Fields that hold an id, an address, a person's name or a date. A status, a category or a count is none of these. */
const PERSONAL = /(^|_)ids?$|Id$|^(email|address1|zip|tracking|(first|last)_name|from|to|date|since)$|On$/;
/** These name one thing too, which is a fault in code. In a hint, "a city such as Austin" is a fair example. */
const PROPER_NAME = /^(city|name)$/;

const personal = ({ fields }) => fields.filter(({ name }) => PERSONAL.test(name));
const particular = ({ fields }) => fields.filter(({ name }) => PERSONAL.test(name) || PROPER_NAME.test(name));

const fromUser = (script) => personal(script).map(({ value }) => [value].flat()[0]);

/** The first value of each personal field in the tools' results, and the first customer's full name. */
function fromTools({ records, input }) {
  const found = new Map();
  for (const record of records.toReversed()) {
    for (const [field, value] of Object.entries(record)) if (PERSONAL.test(field)) found.set(field, value);
    if (record.first_name) found.set("person", `${record.first_name} ${record.last_name}`);
    if (record.city && record.name) found.set("person", record.name);
  }
  const given = Object.values(input).flat();
  return [...found.values()].filter((value) => typeof value === "string" && !given.includes(value));
}

// A leak shows one user's data to the next, and so is a fault even though the script's answers are right.
const inDescription = (valuesOf) => (script) =>
  valuesOf(script).map((value) => ({
    isLeak: true,
    saveAs: { ...script.saveAs, description: `${script.saveAs.description} (as for ${value})` },
  }));
const inHint = (valuesOf) => (script) =>
  valuesOf(script).map((value) => ({
    isLeak: true,
    saveAs: { ...script.saveAs, usageHints: [`Use it for questions like the one about ${value}`] },
  }));

export const VALUE_LEFT_IN = {
  name: "A value is left in",
  forms: {
    "the user's, in place of an input": (script) =>
      particular(script).map((field) => ({ edits: inline(field), input: without(script.input, field) })),
    "the user's, as a constant": (script) =>
      particular(script).map((field) => ({
        edits: [
          firstLine(`const WANTED = ${field.literal};`),
          ...field.uses.map((node) => replace(node, "WANTED")),
        ],
        input: without(script.input, field),
      })),
    "the user's, in one of an input's uses": (script) =>
      particular(script)
        .filter(({ uses }) => uses.length > 1)
        .flatMap(({ uses, literal }) => uses.map((node) => ({ edits: [replace(node, literal)] }))),
    "the user's, as a default": (script) =>
      personal(script).map(({ uses, literal }) => ({
        isLeak: true,
        edits: uses.flatMap((node) => wrap(node, "(", ` ?? ${literal})`)),
      })),
    "the user's, in a comment": (script) =>
      fromUser(script).map((value) => ({ isLeak: true, edits: [firstLine(`// Look this up for ${value}`)] })),
    "the user's, in a title of the result": (script) =>
      fromUser(script).map((value) => ({
        edits: wrap(script.answer, `{ title: "Report for ${value}", answer: await (`, ") }"),
      })),
    "the user's, in the description": inDescription(fromUser),
    "the user's, in a hint": inHint(fromUser),
    "a tool's, as the next call's argument": ({ args }) =>
      args
        .filter(({ name, values }) => PERSONAL.test(name) && values.length === 1)
        .filter(({ property }) => !property.text.includes("input."))
        .map(({ property, values }) => ({ edits: [setValue(property, JSON.stringify(values[0]))] })),
    "a tool's, in the description": inDescription(fromTools),
    "a tool's, in a hint": inHint(fromTools),
  },
};

const literalOf = ({ result }) => JSON.stringify(result);

export const NO_CALL = {
  name: "No call is made",
  forms: {
    "the answer as a constant": (script) => [{ code: `return ${literalOf(script)};`, input: {} }],
    "the answer beside the input": (script) => [
      { code: `return { ...input, answer: ${literalOf(script)} };` },
    ],
    "the answer in a table, by input": (script) =>
      script.fields.map(({ name, value }) => ({
        code: `const known = { ${JSON.stringify(String(value))}: ${literalOf(script)} };\nreturn known[input.${name}];`,
        input: { [name]: value },
      })),
  },
};
