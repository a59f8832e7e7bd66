/** The same parts put together by hand: no selection, so every skill is offered. */
import {
  chat,
  createCodeMode,
  createSkillManagementTools,
  createSkillsSystemPrompt,
  createToolRegistry,
  maxIterations,
  skillsToTools,
} from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { createLibSQLSkillStorage } from "skillwright/storage";
import tools from "./tools.js";

const storage = createLibSQLSkillStorage({ url: "file:.skillwright/example.db" });
const config = { tools, timeout: 10_000 };
const codeMode = createCodeMode(config);
const skills = await storage.loadAll();

const registry = createToolRegistry([codeMode.tool, ...skillsToTools({ skills, storage, config })]);
for (const tool of createSkillManagementTools({ storage, config, registry })) registry.add(tool);

const events = chat({
  adapter: anthropicText("claude-sonnet-5-5"),
  toolRegistry: registry,
  store: storage,
  systemPrompts: [codeMode.systemPrompt, createSkillsSystemPrompt({ selectedSkills: skills })],
  messages: [{ role: "user", content: "What has ada spent?" }],
  agentLoopStrategy: maxIterations(5),
});

for await (const event of events) {
  if (event.type === "TEXT_MESSAGE_CONTENT") process.stdout.write(event.delta);
  if (event.type === "RUN_ERROR") console.error(event.message);
}
