import { type AnyNode, type Token, tokTypes } from "acorn";
import type { ScriptShape } from "../types.ts";
import { entryFunction, type ReadScript, readScript } from "./compile.ts";
import { type NameUse, neededFunctions } from "./names.ts";

/** Throws any error that parsing alone can find, just as running the script would. */
export function readShape(source: string): ScriptShape {
  const tokens: Token[] = [];
  const script = readScript(source, tokens);
  return {
    functions: [...neededFunctions(script.names).keys()],
    inputFields: inputFields(script),
    canonical: tokens.flatMap((token) => spell(token, script.code)).join(" "),
  };
}

function spell(token: Token, code: string): string[] {
  if (token.type === tokTypes.semi || token.type === tokTypes.eof) return [];
  if (token.type === tokTypes.string) return [JSON.stringify((token as { value?: string }).value)];
  return [code.slice(token.start, token.end)];
}

type Fields = ScriptShape["inputFields"];

function inputFields(script: ReadScript): Fields {
  const usesOf = (name: string): Fields[] =>
    script.names.uses.filter(({ node }) => node.name === name).map(fieldsOfUse);

  const reads = declaresInput(script) ? [] : usesOf("input");
  const [first] = entryFunction(script.entry, script)?.params ?? [];
  const parameter = first?.type === "AssignmentPattern" ? first.left : first;
  if (parameter?.type === "Identifier") reads.push(...usesOf(parameter.name));
  else if (parameter) reads.push(fieldsOfPattern(parameter));

  return reads.includes("any") ? "any" : [...new Set(reads.flat())];
}

/** `const input = {…}` at the top hides the real input. */
function declaresInput({ program }: ReadScript): boolean {
  return program.body.some(
    (node) =>
      node.type === "VariableDeclaration" &&
      node.declarations.some(({ id }) => id.type === "Identifier" && id.name === "input"),
  );
}

function fieldsOfUse({ node, path }: NameUse): Fields {
  const parent = path.at(-2);
  if (parent?.type === "MemberExpression" && parent.object === node) {
    const name = keyName(parent.property, parent.computed);
    return name === undefined ? "any" : [name];
  }
  return parent?.type === "VariableDeclarator" ? fieldsOfPattern(parent.id) : "any";
}

function fieldsOfPattern(pattern: AnyNode): Fields {
  if (pattern.type !== "ObjectPattern") return "any";
  const names = pattern.properties.map((node) =>
    node.type === "Property" ? keyName(node.key, node.computed) : undefined,
  );
  return names.every((name) => name !== undefined) ? names : "any";
}

function keyName(key: AnyNode, computed: boolean): string | undefined {
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !computed ? key.name : undefined;
}
