/** The guest for V8, in isolated-vm and in a Worker. The shared prelude captures built-ins as it loads, so order matters. */
import "./level.ts";
import type { GuestCall, Perform } from "../contract.ts";
import { guest } from "../prelude.ts";

const { apply } = Reflect;

export const perform: Perform = (calls) => {
  let result: unknown;
  for (let index = 0; index < calls.length; index++) {
    const { method, args } = calls[index] as GuestCall;
    try {
      result = apply(guest[method], undefined, args);
    } catch (thrown) {
      guest.fail(thrown);
    }
  }
  return result === 1;
};
