import { scriptedText } from "skillwright/testing";
import { countUsage, textOf } from "./count-tokens.js";

/** Stands in for a model when there is no key. It knows two requests, and takes every figure from tool results. */

const SKILL = "transitive_licences";

const WALK = `const seen = new Set<string>();
const licences: Record<string, string[]> = {};

async function visit(name: string, from?: string) {
  const found = await external_read_package({ name, from });
  if (!found || seen.has(found.location)) return;
  seen.add(found.location);
  const licence = typeof found.license === "string" ? found.license : "unstated";
  (licences[licence] ??= []).push(\`\${found.name}@\${found.version}\`);
  const needs = { ...found.dependencies, ...found.optionalDependencies, ...found.peerDependencies };
  await Promise.all(Object.keys(needs).map((next) => visit(next, found.location)));
}

await visit(input.name);
for (const list of Object.values(licences)) list.sort();
return licences;`;

const NOTICE = `const found = await external_read_package({ name: input.name });
if (!found) return {};
const text = \`\${found.name} \${found.version} is used under the \${found.license} licence.\\n\`;
return external_write_notice({ name: input.name, text });`;

const NO_MODEL = `No model is connected, so my words are scripted and I know only two requests:

- Which licences does sucrase bring in?
- Write a licence notice for hono

To connect a model, set \`ANTHROPIC_API_KEY\` or \`OPENAI_API_KEY\` and start again.`;

export function scriptedModel() {
  return scriptedText((request) => {
    const reply = replyTo(request);
    return { ...reply, usage: countUsage(request, reply) };
  });
}

function replyTo({ messages, tools }) {
  const question = textOf(messages.findLast(({ role }) => role === "user").content);
  const asked = /licen[cs]es does (\S+) bring in/i.exec(question)?.[1];
  const noticed = /licen[cs]e notice for (\S+?)\.?$/i.exec(question.trim())?.[1];
  const name = asked ?? noticed;
  if (!name) return { text: NO_MODEL };

  const last = messages.at(-1);
  if (last.role === "tool") return { text: answer(name, last) };
  if (noticed) return execute({ typescriptCode: NOTICE, input: { name } });
  if (tools.some((tool) => tool.name === SKILL)) return { toolCalls: [{ name: SKILL, input: { name } }] };
  const description =
    "Lists the licences that an installed npm package brings in, through all its dependencies";
  return execute({ typescriptCode: WALK, input: { name }, saveAs: { name: SKILL, description } });
}

const execute = (input) => ({ toolCalls: [{ name: "execute_typescript", input }] });

function answer(name, { content, error }) {
  if (error) return `That did not work: ${error}`;
  const shown = JSON.parse(content);
  if (shown.error?.name === "ApprovalDenied") return "You denied the call, so I wrote nothing.";
  if (shown.success === false) return `That did not work: ${shown.error.message}`;
  const result = shown.success ? shown.result : shown;
  if (result.file) return `The notice is in \`${result.file}\`.`;

  const licences = Object.entries(result).sort(
    ([a, some], [b, others]) => others.length - some.length || a.localeCompare(b),
  );
  if (licences.length === 0) return `${name} is not installed here.`;
  const count = licences.flatMap(([, packages]) => packages).length;
  const lines = licences.map(
    ([licence, packages]) => `- ${licence} (${packages.length}): ${packages.join(", ")}`,
  );
  return `Counting itself, ${name} brings in ${count} ${count === 1 ? "package" : "packages"}:\n\n${lines.join("\n")}`;
}
