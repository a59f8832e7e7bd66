/** Serves the console on the demo's tools: `npm start`. `PORT` and `DATABASE_URL` say where. */
import { createAgent } from "skillwright";
import { serve } from "skillwright/server";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { chooseModels, INSTRUCTIONS } from "./models.js";
import tools from "./tools.js";

const { PORT = "3000", DATABASE_URL = new URL("../../.skillwright/demo.db", import.meta.url).href } =
  process.env;

const suggestions = [
  { title: "Learn a skill", prompt: "Which licences does sucrase bring in?" },
  { title: "Reuse it", prompt: "Which licences does @libsql/client bring in?" },
  { title: "Approve an action", prompt: "Write a licence notice for hono" },
];

const storage = createLibSQLSkillStorage({ url: DATABASE_URL });
const agent = createAgent({ ...(await chooseModels()), tools, storage, systemPrompts: [INSTRUCTIONS] });
const server = await serve({ agent, port: Number(PORT), console: { suggestions } }).catch((error) => {
  console.error(`${error.message} For example: PORT=3001 npm start`);
  process.exit(1);
});

console.log(`The console is at ${server.url}`);
console.log(
  agent.model.provider === "scripted"
    ? "The model's words are scripted. Set ANTHROPIC_API_KEY or OPENAI_API_KEY to use a real one."
    : `Using ${agent.model.model}.`,
);

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => server.close({ grace: 0 }).then(() => storage.close()));
}
