import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { MODELS } from "../../src/domain/models.ts";
import { DEPRECATED_CLAUDE, SDK_MODELS, SHUT_DOWN, versionOf } from "../support/model-rules/models.ts";

const current = Object.values(MODELS).flatMap(({ main, selector }) => [main, selector]);

/** Other makers' models have no SDK here to be held to, so each that the manual names is listed by hand. */
const OF_OTHER_MAKERS = ["deepseek-v4-pro"];

it.each(Object.keys(MODELS))(
  "the %s models are among the newest that the SDK names, and not deprecated",
  (vendor) => {
    const newest = Math.max(...SDK_MODELS[vendor].map(versionOf).filter(Boolean));
    for (const model of [MODELS[vendor].main, MODELS[vendor].selector]) {
      expect(SDK_MODELS[vendor]).toContain(model);
      expect(DEPRECATED_CLAUDE).not.toContain(model);
      expect(model).not.toMatch(SHUT_DOWN);
      expect(Math.floor(versionOf(model))).toBe(Math.floor(newest));
    }
  },
);

it("reads the SDK's list of deprecated models", () => {
  expect(DEPRECATED_CLAUDE).toContainEqual(expect.stringMatching(/^claude-/));
});

it("no other model is named in the manual, the examples or the source", () => {
  const within = (folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`);
  const files = ["README.md", ...["docs", "examples", "src"].flatMap(within)];
  const named = files
    .filter((file) => /\.(md|[jt]sx?|toml|json)$/.test(file))
    .flatMap((file) => {
      const names = readFileSync(file, "utf8").match(
        /\b(claude-([a-z]+-)?\d|gpt-\d|deepseek-\w|o\d-\w)([\w.-]*\w)?/g,
      );
      return (names ?? []).map((name) => ({ file, name }));
    });

  expect(named).toContainEqual({ file: "README.md", name: MODELS.anthropic.main });
  expect(named.filter(({ name }) => ![...current, ...OF_OTHER_MAKERS].includes(name))).toEqual([]);
});
