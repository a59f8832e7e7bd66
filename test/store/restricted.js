// Reads and then checks the health of each database, and prints how that went. Root is bound by no file's
// permissions, so it first loads all that it needs and becomes another user.

import { createLibSQLSkillStorage, createMemorySkillStorage } from "skillwright/storage";

await createMemorySkillStorage().checkHealth();
if (process.getuid() === 0) process.setuid(65534);

const outcomeOf = (attempt) => attempt.then(() => "ok").catch(({ name, message }) => `${name}: ${message}`);
const outcomes = [];
for (const file of process.argv.slice(2)) {
  const storage = createLibSQLSkillStorage({ url: `file:${file}` });
  outcomes.push({ read: await outcomeOf(storage.list()), health: await outcomeOf(storage.checkHealth()) });
  await storage.close();
}
console.log(JSON.stringify(outcomes));
