/** What the scripted models can read in a request. */

const ID_FIELD = /(^id|Id|_ids?|^sku)$/;

/** A model cannot use an id that neither the user nor a tool has told it. */
export function idsMissingFrom(text, input = {}) {
  return Object.entries(input)
    .flatMap(([field, value]) => (ID_FIELD.test(field) ? value : []))
    .filter((id) => !text.includes(String(id).replace(/^#/, "")));
}

/** The names under which a skill may be offered. `autoSave` adds a number to a name that is taken. */
export const namesOf = ({ name }) => [name, ...[2, 3, 4, 5, 6, 7, 8, 9].map((number) => `${name}_${number}`)];

/** For each message of the user's, its text and `resultOf(call)`, which finds a result among those that followed it. */
export function readExchanges(messages) {
  const exchanges = [];
  const calls = new Map();
  for (const message of messages) {
    if (message.role === "user") exchanges.push({ user: message.content, results: new Map() });
    for (const { id, function: call } of message.toolCalls ?? []) {
      calls.set(id, keyOf({ name: call.name, input: JSON.parse(call.arguments) }));
    }
    if (message.role === "tool") exchanges.at(-1).results.set(calls.get(message.toolCallId), message);
  }
  return exchanges.map(({ user, results }) => ({
    user,
    resultOf: (call) => outcomeOf(results.get(keyOf(call))),
  }));
}

export const keyOf = ({ name, input }) => JSON.stringify([name, input]);

function outcomeOf(message) {
  if (!message) return undefined;
  if (message.error !== undefined) return { failed: message.error };
  try {
    return { value: JSON.parse(message.content) };
  } catch {
    // A result that is a string reaches the model without quotes.
    return { value: message.content };
  }
}
