import { expect, it } from "vitest";
import { statesOf, summarizeStatus } from "../../src/agent/views/status.ts";

const SOUND = {
  ...{ reviewed: false, verified: true, checks: [], doubts: [], audience: "tenant", savedBy: "ann" },
  ...{ trustLevel: "trusted", health: "ok", flagged: [], triedInputs: ["a", "b"] },
};
const FACTS = { serves: "tenant", isRetired: false, isWaiting: false, hasCandidate: false };
const doubting = (check) => ({
  verified: false,
  audience: "author",
  doubts: [{ check, advice: "Change it." }],
});

it.each([
  [{}, {}, "healthy", /^Nothing\.$/],
  [{ trustLevel: "provisional" }, {}, "healthy", /^More successful/],
  [
    { trustLevel: "untrusted" },
    { policy: { minLevel: "provisional" } },
    "healthy",
    /^To become provisional.*approval/,
  ],
  [{ triedInputs: ["a"] }, { onlyReads: false }, "healthy", /^Nothing/],
  [{ triedInputs: ["a"] }, { onlyReads: true }, "healthy", /^A success with another input/],
  [{ reportedWrong: "" }, {}, "healthy", /^A new version, because you reported/],
  [{ health: "failing", trustLevel: "untrusted" }, {}, "failing", /because it is failing\.$/],
  [{ reviewed: true }, { stale: "x is gone" }, "stale reviewed", /^A change in the skills folder.*x is gone/],
  [{ flagged: ["inner"] }, {}, "healthy flagged", /inner/],
  [{ copyOf: "first" }, {}, "healthy copy", /if first does the same/],
  [{ usedAt: "2001-01-01T00:00:00Z" }, {}, "healthy unused", /no longer selected/],
  [{}, { hasCandidate: true }, "healthy candidate", /^An admin's decision/],
  [doubting("values"), { serves: "author" }, "healthy private", /^A new version that.*promote/],
  [doubting("result"), { serves: "author" }, "healthy private", /^A new version or a later execution/],
  [
    { health: "failing" },
    { serves: "nobody", isRetired: true },
    "retired",
    /^An admin to restore it[^.]*\.$/,
  ],
])("a skill with %j and %j is %s", (fields, more, states, needs) => {
  const [skill, facts] = [
    { ...SOUND, ...fields },
    { ...FACTS, ...more },
  ];
  expect(statesOf(skill, facts).join(" ")).toBe(states);
  expect(summarizeStatus(skill, facts).needs.join(" ")).toMatch(needs);
});

it("claims no more than was checked", () => {
  const summary = (fields) => summarizeStatus({ ...SOUND, ...fields }, FACTS);
  const checks = ["from", "to"].map((about) => ({ check: "inputs", about }));
  expect(summary({ checks })).toMatchObject({
    checked: [expect.stringMatching(/input.*\(from, to\)\.$/)],
    caveat: expect.stringContaining("No check shows that its answers are right"),
  });
  expect(summary({ checks: undefined }).caveat).toContain("Nothing else was checked");
  expect(summary({ checks: undefined, verified: false }).caveat).toContain("Nothing was checked");
});
