import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { createFileSkillStorage } from "../../../dist/storage.js";

// Calls one method of a file storage, and is killed just before it would replace or remove the named file.
const [directory, fatalFile, method, argument] = process.argv.slice(2);

for (const name of ["renameSync", "rmSync"]) {
  const original = fs[name];
  fs[name] = (...args) => {
    if (args.some((path) => String(path).endsWith(fatalFile))) process.kill(process.pid, "SIGKILL");
    return original(...args);
  };
}
syncBuiltinESMExports();

await createFileSkillStorage({ directory })[method](JSON.parse(argument));
