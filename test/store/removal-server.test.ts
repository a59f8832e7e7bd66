import { join } from "node:path";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe } from "vitest";
import { backUp } from "../../src/store/backup.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";
import { describeRemoval, onDisk } from "./removal.ts";

describe.runIf(hasSqld)("on a libSQL server", () => {
  describeRemoval("sqld", async () => {
    const { url } = closedAfter(await startSqld());
    // The server's own files keep deleted bytes. A backup has only the rows.
    async function find(...markers) {
      const directory = tempDir();
      await backUp({ url }, join(directory, "copy.db"));
      return onDisk(directory, markers);
    }
    return { storage: closedAfter(createLibSQLSkillStorage({ url })), find };
  });
});
