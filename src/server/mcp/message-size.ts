import { findExcess } from "../../core/parse.ts";

/** The SDK and the tools' schemas list every fault that they find, so what they are to read is kept small. */
const MAX_MESSAGE_VALUES = 20_000;

/** Says so if a client's message has too many values to be validated. */
export function findOversize(message: Record<string, unknown>): string | undefined {
  // A script's or a skill's input is data that neither of them reads.
  const { input, exampleInput } = Object(Object(message.params).arguments);
  const excess = findExcess(
    message,
    MAX_MESSAGE_VALUES,
    (value) => value === input || value === exampleInput,
  );
  return excess && `Apart from a script's or a skill's input, the message ${excess}.`;
}
