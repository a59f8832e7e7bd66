import { createFileSkillStorage, createLibSQLSkillStorage } from "../../dist/storage.js";

// Saves and counts, and prints each name once all its writes are acknowledged. It never closes the storage.
const [place, prefix, rounds] = process.argv.slice(2);
const storage = place.startsWith("file:")
  ? createLibSQLSkillStorage({ url: place, timeout: 120_000 })
  : createFileSkillStorage({ directory: place });

await storage.save({ name: "shared", description: "Counted by every process", code: "return 1;" });
for (let round = 0; round < Number(rounds); round++) {
  const { name } = await storage.save({ name: `${prefix}${round}`, description: "", code: "return 1;" });
  await storage.save({ name: "contested", description: name, code: `return "${name}";` });
  await storage.updateStats("shared", true);
  console.log(name);
}
