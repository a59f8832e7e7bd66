import { readFileSync } from "node:fs";
import * as z from "zod";
import { configError } from "../../dist/core/errors.js";
import { parseOrThrow } from "../../dist/core/parse.js";
import { mentions, phrase } from "./answers.js";

const Task = z.strictObject({
  prompt: z.string().min(1),
  expect: z.array(z.union([z.string().min(1), z.number()])).min(1),
  family: z
    .string()
    .regex(/^[a-z][a-z0-9_]{0,55}$/)
    .optional(),
  description: z.string().optional(),
  script: z.string().optional(),
  input: z.record(z.string(), z.unknown()).optional(),
});

const TaskFile = z.strictObject({ systemPrompt: z.string().optional(), tasks: z.array(Task).min(1) });

/** A user's tasks, over the tools, limits and skill settings of their config. Its database is never opened. */
export async function loadOwn(file, project, isLive) {
  const { systemPrompt = [], tasks } = parseOrThrow(TaskFile, readJson(file), "ConfigError");
  const { tools, ...codeMode } = await project.codeMode();
  const agent = { skills: project.skills, skillsAsTools: project.config.skills.asTools };

  function toTask({ prompt, expect, family, input }, index) {
    // One task of a family can give the script for all of them. They share a description, by which the skill is known.
    const kin = family ? tasks.filter((task) => task.family === family) : [tasks[index]];
    const script = tasks[index].script ?? kin.find((task) => task.script)?.script;
    const description = kin.find((task) => task.description)?.description ?? kin[0].prompt;
    if (!script && !isLive)
      throw configError(`Task ${index + 1} of ${file} has no script. Give it one, or use --live.`);
    const step = { script, input, skill: family && { name: family, description } };
    return {
      id: String(index + 1),
      family,
      turns: [{ user: prompt, steps: [step], reply: ([{ value }]) => phrase(value) }],
      check: ({ replies: [reply] }) => mentions(reply, expect),
    };
  }

  return {
    name: "own",
    systemPrompts: [systemPrompt].flat(),
    settings: { codeMode, agent },
    tasks: tasks.map(toTask),
    open: () => ({ tools }),
  };
}

function readJson(file) {
  try {
    return JSON.parse(readFileSync(file, "utf8"));
  } catch (cause) {
    throw configError(`${file} cannot be read as JSON: ${cause.message}`, cause);
  }
}
