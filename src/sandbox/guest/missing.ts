import { ask } from "./bridge.ts";
import { WRONG_TYPE } from "./contract.ts";

/** QuickJS's messages for using something that is not there. None of them says what. */
const VAGUE = /^(not a function|parent class must be constructor|cannot read property .* of undefined)$/;

/** Rewrites the message of the error that ended a script, to name the built-in or the function that was missing. */
export function nameWhatIsMissing(message: string, error: Partial<Error>): string {
  try {
    return error instanceof TypeError && VAGUE.test(message) ? reword(message, String(error.stack)) : message;
  } catch {
    // The script may have replaced the built-ins that this needs.
    return message;
  }
}

function reword(message: string, stack: string): string {
  const { builtIns, callee, method } = ask("faultSite", stack);
  for (const chain of builtIns) {
    const missing = findMissing(chain);
    if (missing) return `${missing} is not available in the sandbox. Do without it, or use a tool.`;
  }
  if (!callee || message !== "not a function") return message;
  if (method === undefined) return `${callee} is not a function.`;
  const advice = isBuiltInMethod(method)
    ? WRONG_TYPE
    : `No built-in type in the sandbox has a method ${method}.`;
  return `${callee} is not a function. ${advice}`;
}

/** The chain up to its first link that does not exist. */
function findMissing(chain: string[]): string | undefined {
  let owner: unknown = globalThis;
  for (const [index, name] of chain.entries()) {
    if (owner === undefined || owner === null) return undefined;
    if (!(name in Object(owner))) return chain.slice(0, index + 1).join(".");
    owner = Object(owner)[name];
  }
  return undefined;
}

function isBuiltInMethod(name: string): boolean {
  return Object.getOwnPropertyNames(globalThis).some(
    (type) => name in Object(Reflect.get(globalThis, type)?.prototype),
  );
}
