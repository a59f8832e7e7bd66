import { toBinding } from "../code-mode/bindings.ts";
import { outageOf } from "../code-mode/outages.ts";
import type { ScriptRunner } from "../code-mode/runner.ts";
import type { StubSource } from "../code-mode/stubs/index.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { hashOf } from "../domain/draft.ts";
import type { JSONSchema } from "../domain/schema.ts";
import type { Skill, ToolSchemas } from "../domain/skill.ts";
import { reachesGlobalsIndirectly, withinDeadline, wordsIn } from "../sandbox/job.ts";
import type { ScriptShape } from "../sandbox/types.ts";
import { findBreak, outlineOf } from "../schema/compatibility.ts";
import { skillNameOf } from "./function-names.ts";
import type { Library } from "./library.ts";
import { isInferred } from "./save/infer.ts";

/** Whether the tools and skills that a skill calls are still as it knew them. Only drift is stored: another replica may have other tools. */
export interface Dependencies {
  /** Set when a function that it calls is gone or has changed, in its schemas or in its results. It says which, and how. */
  stale?: string;
  /** Set while a source that it needs is down. */
  unavailable?: string;
  /** It can reach only `readOnly` tools, through the skills that it calls too. */
  readOnly: boolean;
  /** The functions with side effects that it can reach in that way. */
  effects: string[];
  /** One of those skills is the caller's own version, so what is found here need not hold for others. */
  callsOwnVersion: boolean;
  /** The present schemas of the functions that it calls itself. */
  toolSchemas: ToolSchemas;
}

/** A function that a script can call. */
export interface Callee {
  schemas: ToolSchemas[string];
  /** In full, with the descriptions that `schemas` leaves out. */
  inputSchema?: JSONSchema;
  skill?: Skill;
}

/** A skill, or a draft of one. */
type Dependent = Pick<Skill, "name" | "code"> & Partial<Pick<Skill, "reviewed" | "toolSchemas" | "drift">>;

/** Looks at the skill and at those that it calls, each once. */
export async function checkDependencies(library: Library, root: Dependent): Promise<Dependencies> {
  const dependencies: Dependencies = {
    readOnly: false,
    effects: [],
    callsOwnVersion: false,
    toolSchemas: {},
  };
  const effects = new Set<string>();
  const reached = new Map([[root.name, root]]);
  for (const skill of reached.values()) {
    const noteChange = (change: string | undefined): void => {
      if (change) dependencies.stale ??= skill === root ? change : `it calls ${skill.name}, and ${change}`;
    };
    noteChange(skill.drift);
    // Code with a syntax error calls nothing here, so that running the skill reports that error.
    const names = (await shapeOf(library.runner, skill.code))?.functions ?? [];
    const callees = await Promise.all(names.map((name) => findCallee(library, name)));
    for (const [index, name] of names.entries()) {
      const callee = callees[index];
      const outage = outageOf(library.runner, name);
      dependencies.unavailable ??= outage;
      // A source that had not been reached when the request began gave no tools, which does not show that they are gone.
      if (callee || !outage) noteChange(describeChange(skill, name, callee));
      dependencies.callsOwnVersion ||=
        callee?.skill?.audience === "author" && callee.skill.name !== root.name;
      if (callee && skill === root) dependencies.toolSchemas[name] = callee.schemas;
      if (callee?.skill && !reached.has(callee.skill.name)) reached.set(callee.skill.name, callee.skill);
    }
    const skillsCalled = names.filter((_, index) => callees[index]?.skill);
    for (const name of effectsOf(library, skill.code, names, skillsCalled)) effects.add(name);
  }
  return {
    ...dependencies,
    effects: [...effects],
    readOnly: effects.size === 0 && !library.setup.config.getSkillBindings,
  };
}

export async function findCallee(library: Library, name: string): Promise<Callee | undefined> {
  const tool = library.runner.functions.get(name) ?? library.runner.builtIns.get(name);
  if (tool) return calleeOf(toBinding(name, tool));
  const skillName = skillNameOf(name);
  const skill = skillName && (await library.find(skillName));
  if (skill) return { ...calleeOf(skill), skill };
  const asked = library.setup.config.getSkillBindings?.();
  const extras = (asked && (await withinDeadline(asked, library.runner.limits))) ?? {};
  const extra = Object.hasOwn(extras, name) ? extras[name] : undefined;
  return extra && calleeOf(extra);
}

function calleeOf(source: StubSource): Callee {
  try {
    const { inputSchema, outputSchema } = source;
    const input = outlineOf(inputSchema);
    const schemas =
      outputSchema && !isInferred(outputSchema) ? { input, output: outlineOf(outputSchema) } : { input };
    return { schemas, inputSchema };
  } catch {
    // A broken schema is reported where it is declared.
    return { schemas: { input: {} } };
  }
}

function describeChange(skill: Dependent, name: string, callee: Callee | undefined): string | undefined {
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

/** Every name that the code mentions counts, apart from read-only tools and the skills that are looked into. */
function effectsOf(
  { runner }: Library,
  code: string,
  called: readonly string[],
  skillsCalled: readonly string[],
): string[] {
  const words = wordsIn(code);
  const mayAct = (word: string): boolean => {
    const tool = runner.functions.get(word) ?? runner.builtIns.get(word);
    if (tool) return tool.readOnly !== true;
    return !skillsCalled.includes(word) && (called.includes(word) || skillNameOf(word) !== undefined);
  };
  const reachable = reachesGlobalsIndirectly(words) ? [...words, ...runner.functions.keys()] : [...words];
  return [...reachable.filter(mayAct), ...(reachesGlobalsIndirectly(words) ? ["any skill"] : [])];
}

const MAX_REMEMBERED = 2000;
const shapesByCode = new BoundedMap<string, ScriptShape>(MAX_REMEMBERED);

/** A skill's code is read only once. Gives `undefined` for code that cannot be read. */
export async function shapeOf(runner: ScriptRunner, code: string): Promise<ScriptShape | undefined> {
  const key = hashOf(code);
  const known = shapesByCode.get(key);
  if (known) return known;
  const facts = await runner.inspect(code);
  if (facts.error) return undefined;
  shapesByCode.set(key, facts);
  return facts;
}
