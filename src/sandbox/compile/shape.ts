import { type AnyNode, type Token, tokTypes } from "acorn";
import { full } from "acorn-walk";
import type { ScriptShape } from "../types.ts";
import { entryFunction, type ReadScript, readScript } from "./compile.ts";
import { type NameUse, neededFunctions } from "./names.ts";
import { describeInput, type FieldRead, readOfMember, readsOfPattern, readUsage } from "./usage.ts";
import { findVariables, type Variables } from "./variables.ts";

/** Throws any error that parsing alone can find, just as running the script would. */
export function readShape(source: string): ScriptShape {
  const tokens: Token[] = [];
  const script = readScript(source, tokens);
  const variables = findVariables(script.program);
  const reads = readsOfInput(script, variables);
  const named = reads.filter((read) => read !== undefined);
  const fields = [...new Set(named.map(({ name }) => name))];
  const aliases = aliasesOf(script, variables);
  return {
    functions: [...neededFunctions(script.names).keys()],
    inputFields: named.length < reads.length ? "any" : fields,
    inputs: fields.map((field) =>
      describeInput(
        field,
        named.filter(({ name }) => name === field),
      ),
    ),
    ...readUsage(script.program, variables),
    canonical: tokens.flatMap((token) => spell(token, script.code)).join(" "),
    skeleton: tokens.flatMap((token) => aliases.get(token.start) ?? spell(token, script.code)).join(" "),
  };
}

function spell(token: Token, code: string): string[] {
  if (token.type === tokTypes.semi || token.type === tokTypes.eof) return [];
  if (token.type === tokTypes.string) return [JSON.stringify((token as { value?: string }).value)];
  return [code.slice(token.start, token.end)];
}

/** What stands for each variable's name in the skeleton, by its position. `{ total }` keeps its key. */
function aliasesOf({ program }: ReadScript, variables: Variables): Map<number, string> {
  const aliases = new Map([...variables].map(([node, { number }]) => [node.start, `#${number}`]));
  full(program, (node) => {
    if (node.type !== "ObjectExpression" && node.type !== "ObjectPattern") return;
    for (const property of node.properties) {
      if (property.type !== "Property" || !property.shorthand || property.key.type !== "Identifier") continue;
      const { name, start } = property.key;
      aliases.set(start, `${name} : ${aliases.get(start) ?? name}`);
    }
  });
  return aliases;
}

/** `undefined` stands for a use of the input that may read any field. */
function readsOfInput(script: ReadScript, variables: Variables): (FieldRead | undefined)[] {
  const ofPattern = (pattern: AnyNode): (FieldRead | undefined)[] =>
    pattern.type === "ObjectPattern" ? readsOfPattern(pattern, variables) : [undefined];
  const ofUse = ({ node, path }: NameUse): (FieldRead | undefined)[] => {
    const parent = path.at(-2);
    if (parent?.type === "MemberExpression" && parent.object === node)
      return [readOfMember(path.slice(0, -1), variables)];
    return parent?.type === "VariableDeclarator" ? ofPattern(parent.id) : [undefined];
  };
  const ofName = (name: string): (FieldRead | undefined)[] =>
    script.names.uses.filter(({ node }) => node.name === name).flatMap(ofUse);

  const reads = declaresInput(script) ? [] : ofName("input");
  const [first] = entryFunction(script.entry, script)?.params ?? [];
  const parameter = first?.type === "AssignmentPattern" ? first.left : first;
  if (!parameter) return reads;
  return [...reads, ...(parameter.type === "Identifier" ? ofName(parameter.name) : ofPattern(parameter))];
}

/** `const input = {…}` at the top hides the real input. */
function declaresInput({ program }: ReadScript): boolean {
  return program.body.some(
    (node) =>
      node.type === "VariableDeclaration" &&
      node.declarations.some(({ id }) => id.type === "Identifier" && id.name === "input"),
  );
}
