/** Asks the agent one question, on the given database, and shows what happens. */
import { createAgent } from "skillwright";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { chooseModels, INSTRUCTIONS } from "./models.js";
import { createReporter, showTrust } from "./report.js";
import { readPackage } from "./tools.js";

const [url, question] = process.argv.slice(2);
const storage = createLibSQLSkillStorage({ url });
const agent = createAgent({
  ...(await chooseModels()),
  tools: [readPackage],
  storage,
  systemPrompts: [INSTRUCTIONS],
});

const report = createReporter();
for await (const event of agent.chat({ messages: [{ role: "user", content: question }] })) report(event);

showTrust(await storage.loadIndex());
await storage.close();
