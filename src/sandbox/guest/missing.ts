import { ask } from "./bridge.ts";
import { WRONG_TYPE } from "./contract.ts";

/** The messages of QuickJS and V8 for using something that is not there. None of them says that a built-in is missing. */
const VAGUE =
  /not a function$| is not a constructor( or null)?$|^parent class must be constructor$|^cannot read property .* of undefined$/;
/** The commonest fault of all is worded as QuickJS words it, on every engine. */
const V8_READ = /^Cannot read properties of (null|undefined) \(reading '(.*)'\)$/;

/** Rewrites the message of the error that ended a script, to name the built-in or the function that was missing. */
export function nameWhatIsMissing(given: string, error: Partial<Error>): string {
  try {
    if (!(error instanceof TypeError)) return given;
    const message = given.replace(V8_READ, "cannot read property '$2' of $1");
    return VAGUE.test(message) ? reword(message, String(error.stack)) : message;
  } catch {
    // The script may have replaced the built-ins that this needs.
    return given;
  }
}

function reword(message: string, stack: string): string {
  const { builtIns, callee, method } = ask("faultSite", stack);
  for (const chain of builtIns) {
    const missing = findMissing(chain);
    if (missing) return `${missing} is not available in the sandbox. Do without it, or use a tool.`;
  }
  const isOfCallee =
    message === "not a function" || message.endsWith(`${method ?? callee} is not a function`);
  if (!callee || !isOfCallee) return message;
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
