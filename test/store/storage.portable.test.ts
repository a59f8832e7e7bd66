import { join } from "node:path";
import {
  createFileSkillStorage,
  createLibSQLSkillStorage,
  createMemorySkillStorage,
} from "skillwright/storage";
import { closedAfter, tempDir } from "../support/temp.ts";
import { describeStorageContract } from "./contract.ts";

describeStorageContract("memory", () => closedAfter(createMemorySkillStorage()));

describeStorageContract("a libSQL file", () =>
  closedAfter(createLibSQLSkillStorage({ url: `file:${join(tempDir(), "new folder", "data.db")}` })),
);

describeStorageContract("a folder", () =>
  closedAfter(createFileSkillStorage({ directory: join(tempDir(), "100% new #1") })),
);
