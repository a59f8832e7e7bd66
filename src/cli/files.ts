import { writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { makeFolder } from "../core/folders.ts";

/** Makes the file and its folders. Gives `false`, and changes nothing, if the file is there already. */
export function createFile(path: string, text: string): boolean {
  makeFolder(dirname(path));
  try {
    writeFileSync(path, text, { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}
