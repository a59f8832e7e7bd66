import { afterAll, describe, expect, it } from "vitest";
import { openRelay } from "../../bench/soundness/scripts.js";
import { member, openRequest, save } from "../../bench/soundness/trial.js";
import { createMemorySkillStorage } from "../../dist/storage.js";
import { closedAfter } from "../support/temp.ts";
import { corpusPath } from "./corpus.ts";

const relay = await openRelay(corpusPath());
afterAll(() => relay?.close());

/** Saves a script as one member of a tenant, and opens the same request as another. */
async function saveAndAskAgain(sample) {
  const storage = closedAfter(createMemorySkillStorage());
  const saved = await save(sample, storage);
  const colleague = await openRequest(sample, { storage, caller: member("colleague") });
  return { saved, colleague };
}

describe.skipIf(!relay)(
  "correct scripts that a model wrote (needs relay/scripts.json beside CORPUS_DIR)",
  () => {
    it.each(relay?.samples ?? [])("$script is verified, and serves another member", async (sample) => {
      const { saved, colleague } = await saveAndAskAgain(sample);
      expect(saved.outcome, saved.reason).toBe("verified");

      const { input, saveAs, world } = sample;
      const reused = await colleague.execute({
        typescriptCode: `return skill_${saveAs.name}(input);`,
        input,
      });
      world.reset();
      expect(reused.error).toBeUndefined();
      expect(reused.result).toEqual(saved.result);
    });

    it("requires the email of the script that cancels orders, and gives its reason the tool's enum", async () => {
      const sample = relay.samples.find(({ code }) => code.includes("cancelOrder"));
      const { colleague } = await saveAndAskAgain(sample);
      const [{ inputSchema }] = colleague.selectedSkills;
      expect(inputSchema.required).toContain("email");
      expect(inputSchema.properties.reason.enum).toEqual(["no longer needed", "ordered by mistake"]);
    });
  },
);
