import { createHash } from "node:crypto";

/** How often the fallible models fall short. Models that played the agent saved four of seven jobs that came again. */
const SAVES = 4 / 7;
const SELECTOR_ERRS = 1 / 10;

/**
 * Decides when the scripted models fall short. `occasion` names a moment of a dialogue. A draw depends only on that and
 * the seed, so every arm has the same luck, whatever else it has been asked.
 */
export function createLuck(seed) {
  const draw = (...key) =>
    createHash("sha256")
      .update(JSON.stringify([seed, ...key]))
      .digest()
      .readUInt32BE() /
    2 ** 32;
  return {
    probes: true,
    saves: (occasion) => draw("saves", occasion) < SAVES,
    /** One of `mistakes`, or `undefined` for the right answer. */
    mistake: (occasion, mistakes) =>
      draw("errs", occasion) < SELECTOR_ERRS
        ? mistakes[Math.floor(draw("how", occasion) * mistakes.length)]
        : undefined,
  };
}

export const PERFECT = { probes: false, saves: () => true, mistake: () => undefined };
