import { createAgent } from "skillwright";
import { anthropicText } from "skillwright/anthropic";
import { createLibSQLSkillStorage } from "skillwright/storage";
import tools from "./tools.js";

const storage = createLibSQLSkillStorage({ url: "file:.skillwright/example.db" });
const agent = createAgent({ adapter: anthropicText("claude-sonnet-5-5"), tools, storage });

for await (const event of agent.chat({ messages: [{ role: "user", content: "What has ada spent?" }] })) {
  if (event.type === "TEXT_MESSAGE_CONTENT") process.stdout.write(event.delta);
  if (event.type === "RUN_ERROR") console.error(event.message);
}
