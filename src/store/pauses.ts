import { desc, eq } from "drizzle-orm";
import type { PauseStore } from "../domain/pause.ts";
import type { Database } from "./database.ts";
import { prepared } from "./prepared.ts";
import { inGroups, owned, ownerOf } from "./rows.ts";
import { pauseKeys, pauses } from "./thread-schema.ts";

export const selectPause = prepared({ ...ownerOf(pauseKeys), key: pauseKeys.key }, (orm, wanted) =>
  orm
    .select({ pause: pauses.pause })
    .from(pauseKeys)
    .innerJoin(pauses, eq(pauses.id, pauseKeys.pauseId))
    .where(owned(pauseKeys, wanted, eq(pauseKeys.key, wanted.key)))
    .orderBy(desc(pauseKeys.id))
    .limit(1),
);

export function createPauseStore(database: Database): PauseStore {
  return {
    async savePause(pause) {
      const { id, owner, threadId, expiresAt } = pause;
      const keys = pause.keys.map((key) => ({ pauseId: id, ...owner, key }));
      await database.write((orm) => [
        orm.insert(pauses).values({ id, ...owner, threadId, expiresAt, pause }),
        ...inGroups(keys).map((rows) => orm.insert(pauseKeys).values(rows)),
      ]);
    },

    async findPause(key, caller) {
      const [found] = await database.read((orm) => selectPause(orm, { ...caller, key }));
      return found?.pause;
    },

    async claimPause(id, caller) {
      const [{ rowsAffected }] = await database.write((orm) => [
        orm.delete(pauses).where(owned(pauses, caller, eq(pauses.id, id))),
      ]);
      return rowsAffected > 0;
    },
  };
}
