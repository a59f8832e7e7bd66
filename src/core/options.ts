import { distance } from "fastest-levenshtein";
import { type DebugOption, warnOnce } from "./debug.ts";
import { configError } from "./errors.ts";
import { preview } from "./preview.ts";
import { suggestNames } from "./suggest.ts";

/**
 * Every option of a function, as a record so that `tsc` notices one that is missing. A `"safety"` option is one whose
 * absence takes a protection away, such as `needsApproval` or `auth`.
 */
export type OptionKinds<Options> = Record<keyof Options, "plain" | "safety">;

export interface OptionRules {
  known: Readonly<Record<string, "plain" | "safety">>;
  /** Names that mean the same as one of ours, and are honoured in its absence. */
  aliases?: Readonly<Record<string, string>>;
  /** Names that are no misspelling of ours but stand for one, as `authentication` does for `auth`. Not honoured. */
  mistakes?: Readonly<Record<string, string>>;
  /** For an object that may have fields of its own. Only a name that is close to one of ours is reported. */
  allowsOthers?: boolean;
}

/** A program may have spread a request's body among the options. */
const MAX_UNKNOWN = 100;

/** `requireApproval`, `approvalPolicy`, `needsConfirmation` and the like, once simplified. Not `sendConfirmation`. */
const ABOUT_APPROVAL =
  /(app?rov(al|e)|^(needs?|requires?|ask(for)?|must)?(user)?confirm(ation)?)s?(required|needed|policy|mode)?$/;

/**
 * Checks the names of a function's options, and gives the options with any aliases renamed. A misspelt safety option is
 * a `ConfigError`. Any other unknown option gets one warning, in the log that `debug` describes.
 */
export function checkOptions<Options>(
  where: string,
  options: Options,
  rules: OptionRules,
  debug: DebugOption | undefined = Object(options).debug,
): Options {
  if (typeof options !== "object" || options === null) return options;
  let checked = options as Record<string, unknown>;
  // An instance of a class has its methods, such as `requiresApproval()`, on its prototype.
  const inherited = Object.getOwnPropertyNames(Object.getPrototypeOf(options) ?? {});
  const unknown = [...Object.keys(options), ...inherited.filter((name) => /approval/i.test(name))].filter(
    (name) => !Object.hasOwn(rules.known, name),
  );
  for (const name of unknown.slice(0, MAX_UNKNOWN)) {
    const value = checked[name];
    const alias = lookUp(rules.aliases, name);
    if (alias && checked[alias] === undefined) {
      const { [name]: _renamed, ...others } = checked;
      checked = { ...others, [alias]: value };
      continue;
    }

    if (value === undefined) continue;
    const meant = alias ?? lookUp(rules.mistakes, name) ?? findMeant(name, rules);
    const problem = `${where} has no option ${preview(name, 80)}.`;
    const advice = meant ? `Did you mean ${meant}?` : suggestNames(name, Object.keys(rules.known));
    const isUnset = meant && (checked[meant] === undefined || (value && !checked[meant]));
    if (isUnset && rules.known[meant] === "safety") throw configError(`${problem} ${advice}`);
    if (!rules.known.needsApproval && ABOUT_APPROVAL.test(simplify(name)))
      throw configError(`${problem} Set needsApproval on each tool that needs it.`);
    if (meant || !rules.allowsOthers) warnOnce(debug, `${problem} It is ignored. ${advice}`);
  }
  return checked as Options;
}

function findMeant(name: string, { known }: OptionRules): string | undefined {
  const simple = simplify(name);
  if (known.needsApproval && ABOUT_APPROVAL.test(simple)) return "needsApproval";
  return Object.keys(known)
    .map((option) => ({ option, gap: gapBetween(simple, simplify(option)) }))
    .filter(({ option, gap }) => gap <= (option.length < 8 ? 1 : 2))
    .sort((a, b) => a.gap - b.gap)[0]?.option;
}

/** The edit distance, except that two swapped letters count as one edit. */
function gapBetween(a: string, b: string): number {
  const gap = distance(a, b);
  return gap === 2 && [...a].sort().join("") === [...b].sort().join("") ? 1 : gap;
}

function lookUp(names: OptionRules["aliases"] = {}, name: string): string | undefined {
  return Object.entries(names).find(([other]) => simplify(other) === simplify(name))?.[1];
}

function simplify(name: string): string {
  return name.slice(0, 128).toLowerCase().replace(/[_-]/g, "");
}
