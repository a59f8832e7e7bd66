/** The names of an agent's, a session's and a storage's members, by the names of their types. */
export async function membersOf(agent) {
  const session = await agent.session();
  const objects = { Agent: agent, AgentSession: session, SkillStorage: session.storage };
  return Object.fromEntries(Object.entries(objects).map(([type, object]) => [type, namesIn(object).sort()]));
}

function namesIn(object) {
  if (object === Object.prototype) return [];
  const own = Object.getOwnPropertyNames(object).filter((name) => name !== "constructor");
  return [...own, ...namesIn(Object.getPrototypeOf(object))];
}

/** The flags and subcommands that a command's `--help` lists. */
export function parseHelp(help) {
  const declarations = help.match(/(?<=^ {2})-[\w-]+(, -[\w-]+)*/gm);
  const commands = help.split("\nCommands:\n")[1]?.match(/(?<=^ {2})(?!help)[a-z-]+/gm);
  return { flags: declarations.flatMap((flags) => flags.split(", ")), commands: commands ?? [] };
}
