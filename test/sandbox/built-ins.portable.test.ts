import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";

describe("bytes", () => {
  it("are hashed as the host hashes them", async () => {
    const code = `const bytes = new TextEncoder().encode("xé😀").subarray(1);
      const names = ["SHA-1", "sha-256", { name: "SHA-384" }, "SHA-512"];
      return Promise.all(names.map(async (name) => new Uint8Array(await crypto.subtle.digest(name, bytes)).toHex()))`;
    const hash = (name) => createHash(name).update("é😀").digest("hex");
    expect(await resultOf(code)).toEqual(["sha1", "sha256", "sha384", "sha512"].map(hash));
  });

  const into = (size, call) => `(bytes => [bytes.${call}, bytes])(new Uint8Array(${size}))`;
  it.each([
    [`Uint8Array.fromBase64(" +/8\\n= ")`, [251, 255]],
    [`Uint8Array.fromBase64("-_8", { alphabet: "base64url" })`, [251, 255]],
    [`Uint8Array.fromBase64("AQIDBA", { lastChunkHandling: "stop-before-partial" })`, [1, 2, 3]],
    [`Uint8Array.fromHex("00fF")`, [0, 255]],
    [
      `[{}, { alphabet: "base64url" }, { omitPadding: true }].map((how) => Uint8Array.of(251, 255).toBase64(how))`,
      ["+/8=", "-_8=", "+/8"],
    ],
    [into(4, `setFromBase64("AQ IDBAUG")`), [{ read: 5, written: 3 }, [1, 2, 3, 0]]],
    [into(3, `setFromHex("0102")`), [{ read: 4, written: 2 }, [1, 2, 0]]],
    [`Uint8Array.fromBase64("-_8")`, 'SyntaxError: "-" at position 0 is not valid base64.'],
    [`Uint8Array.fromBase64("AQ=")`, "SyntaxError: The base64 is cut short."],
    [
      `Uint8Array.fromBase64("AR==", { lastChunkHandling: "strict" })`,
      "SyntaxError: The base64 ends in unused bits.",
    ],
    [`Uint8Array.fromHex("0g")`, 'SyntaxError: "g" at position 1 is not valid hex.'],
    [`Uint8Array.fromHex(10)`, "TypeError: Hex must be given as a string."],
    [
      `crypto.subtle.digest("MD5", new Uint8Array())`,
      expect.stringMatching(/^NotSupportedError: .* not MD5/),
    ],
    [`crypto.subtle.digest("SHA-1", "text")`, expect.stringMatching(/^TypeError: .*TextEncoder/)],
    [`new TextDecoder("latin1").decode(Uint8Array.of(0x80))`, "€"],
  ])("%s", async (expression, value) => {
    expect(
      await resultOf(`try { return await ${expression} } catch (error) { return String(error) }`),
    ).toEqual(value);
  });

  it("replay to the same calls, with nothing more in the journal", async () => {
    const runner = new ScriptRunner({ tools: [spyTool("put")] });
    const source = `const hash = () => crypto.subtle.digest("SHA-256", crypto.getRandomValues(new Uint8Array(8)));
      return Promise.all([1, 2].map(async () => external_put({ id: new Uint8Array(await hash()).toBase64() })))`;
    const { script, calls, outcome } = await runner.run({ source });
    expect(outcome.value).toMatch(/^\[\{"id":"[\w+/]{43}="\},/);
    expect(script.turns.flatMap(({ facts = [] }) => facts)).toEqual([]);
    expect(await runner.dryRun({ source }, { ...script, calls })).toEqual(outcome);
  });
});

describe("the error of a script that uses what is not there", () => {
  const errorOf = async (code) => (await runScript(code, { tools: [spyTool("get", () => [1])] })).error;

  it.each([
    [`await crypto.subtle.importKey("raw")`, "crypto.subtle.importKey"],
    [`const face: string = "😀😀"; await 1;\nreturn [face, "😀😀", Array\n  .zip(String(1))]`, "Array.zip"],
    [`new Intl.Locale("en")`, "Intl.Locale"],
    ["class Mine extends Intl.Locale {}", "Intl.Locale"],
    ["[1].map(Math.clamp)", "Math.clamp"],
    ["performance.memory.usedJSHeapSize", "performance.memory"],
    ["globalThis.Temporal.Now.instant()", "globalThis.Temporal"],
    [`console["profile"]()`, "console.profile"],
  ])("names the built-in in %j", async (code, name) => {
    expect(await errorOf(code)).toMatchObject({
      name: "TypeError",
      message: `${name} is not available in the sandbox. Do without it, or use a tool.`,
    });
  });

  it.each([
    [
      "new Date().toTemporalInstant()",
      /^toTemporalInstant is not a function\. No built-in type .*Instant\.$/,
    ],
    ["const { subtle } = crypto; subtle.sign()", /^subtle\.sign is not a function\. No built-in type/],
    ["const { zip } = Array; zip()", /^zip is not a function\.$/],
    [
      "const rows = external_get({}); rows.map(String)",
      /^rows\.map is not a function\. Check for a missing await/,
    ],
    ["const Math = external_get({}); Math.at(0)", /^Math\.at is not a function\. Check for a missing await/],
    ["input.order.id", /^cannot read property 'id' of undefined\. Check for a missing await/],
  ])("says only what is true of %j", async (code, message) => {
    expect((await errorOf(code)).message).toMatch(message);
  });
});
