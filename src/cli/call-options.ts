/** Declares what a script may add to the input of a source's tool. Prompts say it once in words, which a compiler cannot read. */

import type { Tool } from "../domain/tool.ts";
import { RESPONSE_NOTE } from "../sources/openapi/paging.ts";

/**
 * `Asked` is `boolean` for an input that is kept in a variable, and that counts as asking. Under `ReturnType` it is
 * `unknown`, which gives the plain result.
 */
function wrapperType(name: string, option: string, result: string): string {
  const signature = (mark: string): string =>
    `<const Asked = false>(input${mark}: NonNullable<Input[0]> & {${option}}) => Promise<unknown extends Asked ? Output : true extends Asked ? ${result} : Output>`;
  return `type ${name}<Plain> = Plain extends (...input: infer Input extends unknown[]) => Promise<infer Output>
  ? [] extends Input ? ${signature("?")} : ${signature("")}
  : never`;
}

const WRAPPERS = {
  // `next` is assigned to the variable that held the first input, whose type has no room for `null`.
  $WithResponse: [
    "$response?: Asked, $page?: string",
    "{status: number, headers: {[name: string]: string}, body: Output, next: any}",
  ],
  $WithContent: [
    "$content?: Asked",
    "(unknown extends Output ? {[key: string]: unknown} : Output extends {[key: string]: unknown} ? Output : {$value: Output}) & {$content: any[]}",
  ],
} as const;

function wrapperOf(tool: Tool | undefined): keyof typeof WRAPPERS | undefined {
  if (tool?.givesBlocks) return "$WithContent";
  return tool?.source?.note === RESPONSE_NOTE ? "$WithResponse" : undefined;
}

/** Moves each such function to another name, and gives its own name and its comment to a wrapper of its type. */
export function withCallOptions(stubs: string, functions: ReadonlyMap<string, Tool>): string {
  const used = new Set<keyof typeof WRAPPERS>();
  const wrapped = stubs.replace(/declare function ([^\s(]+)\(/g, (plain, name: string) => {
    const wrapper = wrapperOf(functions.get(name));
    if (!wrapper) return plain;
    used.add(wrapper);
    return `declare const ${name}: ${wrapper}<typeof __${name}>\ndeclare function __${name}(`;
  });
  return [wrapped, ...[...used].map((name) => wrapperType(name, WRAPPERS[name][0], WRAPPERS[name][1]))].join(
    "\n",
  );
}
