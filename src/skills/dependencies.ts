import { toBinding } from "../code-mode/bindings.ts";
import { outageOf } from "../code-mode/outages.ts";
import type { StubSource } from "../code-mode/stubs/index.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { hashOf } from "../domain/draft.ts";
import type { Skill, ToolSchemas } from "../domain/skill.ts";
import { reachesGlobalsIndirectly, withinDeadline, wordsIn } from "../sandbox/job.ts";
import { findBreak, outlineOf } from "../schema/compatibility.ts";
import { skillNameOf } from "./function-names.ts";
import type { Library } from "./library.ts";
import { isInferred } from "./save/infer.ts";

/** Whether the tools and skills that a skill calls are still as it knew them. It is never stored: another replica may have other tools. */
export interface Dependencies {
  /** Set when a function that it calls is gone or has changed. It says which, and how. */
  stale?: string;
  /** Set while a source that it needs is down. */
  unavailable?: string;
  /** It can reach only `readOnly` tools, through the skills that it calls too. */
  readOnly: boolean;
  /** The present schemas of the functions that it calls itself. */
  toolSchemas: ToolSchemas;
}

/** A function that a script can call. */
export interface Callee {
  schemas: ToolSchemas[string];
  skill?: Skill;
}

/** Looks at the skill and at those that it calls, each once. */
export async function checkDependencies(library: Library, root: Skill): Promise<Dependencies> {
  const dependencies: Dependencies = { readOnly: !library.setup.config.getSkillBindings, toolSchemas: {} };
  const reached = new Map([[root.name, root]]);
  for (const skill of reached.values()) {
    const names = await functionsOf(library, skill.code);
    const callees = await Promise.all(names.map((name) => findCallee(library, name)));
    for (const [index, name] of names.entries()) {
      const callee = callees[index];
      const outage = outageOf(library.setup.config.sources, name, library.runner.functions.get(name));
      dependencies.unavailable ??= outage;
      // A source that has never been reached lists no tools, which does not show that they are gone.
      const change = outage && !callee ? undefined : describeChange(skill, name, callee);
      if (change) dependencies.stale ??= skill === root ? change : `it calls ${skill.name}, and ${change}`;
      if (callee && skill === root) dependencies.toolSchemas[name] = callee.schemas;
      if (callee?.skill && !reached.has(callee.skill.name)) reached.set(callee.skill.name, callee.skill);
    }
    dependencies.readOnly &&= onlyReads(library, skill.code, names);
  }
  return dependencies;
}

export async function findCallee(library: Library, name: string): Promise<Callee | undefined> {
  const tool = library.runner.functions.get(name) ?? library.runner.builtIns.get(name);
  if (tool) return { schemas: schemasOf(toBinding(name, tool)) };
  const skillName = skillNameOf(name);
  const skill = skillName && (await library.find(skillName));
  if (skill) return { skill, schemas: schemasOf(skill) };
  const asked = library.setup.config.getSkillBindings?.();
  const extras = (asked && (await withinDeadline(asked, library.runner.limits))) ?? {};
  const extra = Object.hasOwn(extras, name) ? extras[name] : undefined;
  return extra && { schemas: schemasOf(extra) };
}

function schemasOf(source: StubSource): Callee["schemas"] {
  try {
    const { inputSchema, outputSchema } = source;
    const input = outlineOf(inputSchema);
    return outputSchema && !isInferred(outputSchema) ? { input, output: outlineOf(outputSchema) } : { input };
  } catch {
    // A broken schema is reported where it is declared.
    return { input: {} };
  }
}

function describeChange(skill: Skill, name: string, callee: Callee | undefined): string | undefined {
  if (!callee) return `${name} does not exist`;
  // A model could otherwise change what a reviewed skill does by saving one that it calls.
  if (skill.reviewed && callee.skill?.reviewed === false) return `${name} is not reviewed`;
  const [before, now] = [skill.toolSchemas?.[name], callee.schemas];
  if (!before) return undefined;
  const change =
    findBreak(outlineOf(before.input), now.input, "input") ??
    findBreak(outlineOf(before.output ?? {}), now.output ?? {}, "output");
  return change && `${name} has changed: ${change}`;
}

/** Whether the code can reach only read-only tools and the skills in `called`. Every name that it mentions counts. */
function onlyReads({ runner }: Library, code: string, called: readonly string[]): boolean {
  const words = wordsIn(code);
  const isHarmless = (word: string): boolean => {
    const tool = runner.functions.get(word);
    return tool ? tool.readOnly === true : skillNameOf(word) === undefined || called.includes(word);
  };
  return !reachesGlobalsIndirectly(words) && [...words].every(isHarmless);
}

const MAX_REMEMBERED = 5000;
const functionsByCode = new BoundedMap<string, string[]>(MAX_REMEMBERED);

/** For code with a syntax error this gives no functions, so that running the skill reports that error. */
async function functionsOf({ runner }: Library, code: string): Promise<string[]> {
  const key = hashOf(code);
  const known = functionsByCode.get(key);
  if (known) return known;
  const facts = await runner.inspect(code);
  if (facts.error) return [];
  functionsByCode.set(key, facts.functions);
  return facts.functions;
}
