import { createLibSQLSkillStorage } from "../../dist/storage.js";

// Saves and counts, and prints each name once both are acknowledged. It never closes the storage.
const [url, prefix, rounds] = process.argv.slice(2);
const storage = createLibSQLSkillStorage({ url });

await storage.save({ name: "shared", description: "Counted by every process", code: "return 1;" });
for (let round = 0; round < Number(rounds); round++) {
  const { name } = await storage.save({ name: `${prefix}${round}`, description: "", code: "return 1;" });
  await storage.updateStats("shared", true);
  console.log(name);
}
