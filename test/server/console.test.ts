import { gunzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { ann, bob, call, eve, script, user } from "../agent/fixtures.ts";
import { createBank, tool } from "../chat/fixtures.ts";
import { decide, textOf } from "../support/events.ts";
import { post, refusal, setUpApp } from "./fixtures.ts";

const callers = { ann, bob, eve, admin: { ...ann, admin: true } };
const draft = (name, code = `return "${name}";`, more = {}) => ({ name, description: name, code, ...more });

function setUp(turns = [], options = {}) {
  const parts = setUpApp(turns, { ...options, app: { auth: ({ headers }) => callers[headers.get("Who")] } });
  const request = (path, who = "ann", body?) =>
    parts.app.request(`/api/${path}`, body ? post(body, { Who: who }) : { headers: { Who: who } });
  return {
    ...parts,
    request,
    library: parts.storage.as(callers.admin),
    get: async (path, who?) => (await request(path, who)).json(),
  };
}

describe("the page", () => {
  it("needs no token, and allows no inline script and no other host", async () => {
    const { app } = setUp();
    const [page, again] = [await app.request("/"), await app.request("/")];
    const policy = page.headers.get("Content-Security-Policy");
    expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'nonce-[^']+';/);
    expect(policy).not.toMatch(/unsafe|\*|https?:/);
    expect(again.headers.get("Content-Security-Policy")).not.toBe(policy);

    const [, source] = /<script type="module" src="([^"]+)"/.exec(await page.text());
    const plain = await app.request(`/${source}`);
    const packed = await app.request(`/${source}`, { headers: { "Accept-Encoding": "br, gzip" } });
    expect(packed.headers.get("Cache-Control")).toContain("immutable");
    expect(gunzipSync(await packed.arrayBuffer()).equals(Buffer.from(await plain.arrayBuffer()))).toBe(true);
    expect((await app.request("/?script=older")).headers.get("Cache-Control")).toBe("no-store");
  });

  it("can be left out", async () => {
    expect(await refusal(setUpApp([], { app: { console: false } }).app.request("/"))).toBe("404 NotFound");
  });
});

describe("the console's routes", () => {
  it.each([
    ["console/session", "nobody", undefined, "401 Unauthorized"],
    ["console/skills?state=odd", "ann", undefined, "400 InvalidRequestError"],
    ["threads/t/turns", "bob", undefined, "404 ThreadNotFound"],
    ["threads/t/turns?cursor=x", "ann", undefined, "400 InvalidRequestError"],
    ["threads/t/turns?limit=0", "ann", undefined, "400 InvalidRequestError"],
    ["skills/greet/history", "eve", undefined, "404 SkillNotFound"],
    ["skills/greet/export", "eve", undefined, "404 SkillNotFound"],
    ["skills/greet/rollback", "ann", {}, "403 Forbidden"],
    ["skills/greet/promote", "ann", {}, "403 Forbidden"],
    ["skills/greet/rollback", "admin", { version: "1" }, "400 InvalidRequestError"],
    ["skills/greet/promote", "admin", {}, "404 SkillNotFound"],
    ["skills/greet/promoted", "admin", {}, "404 NotFound"],
  ])("refuse %s for %s with %j", async (path, who, body, expected) => {
    const { request, library, say } = setUp(["Hi."]);
    await library.save(draft("greet"));
    await say("Hello", { caller: ann });
    expect(await refusal(request(path, who, body))).toBe(expected);
  });

  it("filter the library by state, past the first page", async () => {
    const { get, library } = setUp();
    await Promise.all(Array.from({ length: 55 }, (_, n) => library.save(draft(`a${n}`, "return 1;"))));
    library.setReviewed([draft("shared")]);
    for (const name of ["broken", "gone", "waiting"]) await library.save(draft(name));
    await library.save(draft("caller", "return skill_gone({});", { trustLevel: "trusted" }));
    for (let run = 0; run < 5; run++) await library.updateStats("broken", false);
    await library.delete("gone");
    await library.propose(draft("waiting", "return 2;"), { verified: true, examples: [], canonical: "" });

    const names = async (query, who?) =>
      (await get(`console/skills?${query}`, who)).skills.map(({ name }) => name);
    const states = ["failing", "retired", "stale", "candidate", "reviewed"];
    const found = await Promise.all(states.map((state) => names(`state=${state}`, "admin")));
    expect(found).toEqual([["broken"], ["gone"], ["caller"], ["waiting"], ["shared"]]);
    expect([await names("trust=trusted"), await names("state=retired", "eve")]).toEqual([["caller"], []]);
    expect(await names("state=retired")).toEqual([]);
    const { skills, cursor } = await get("console/skills");
    expect([skills.length, (await names(`cursor=${cursor}`)).length]).toEqual([50, 9]);
    expect((await get("skills/caller/history")).skill.stale).toBe("skill_gone does not exist");
  });

  it("count a tenant's requests once each, however many runs they took, and tell nothing of their words", async () => {
    const usage = { inputTokens: 10, outputTokens: 1 };
    const saveAs = { name: "answer", description: "Gives the secret answer" };
    const turns = [
      script("return { n: 42 };", { saveAs }),
      {},
      call("answer"),
      {},
      call("pay", { amount: 1 }),
      {},
      {},
    ];
    const { get, say } = setUp(
      turns.map((turn) => ({ text: "Well.", ...turn, usage })),
      { tools: [createBank().pay] },
    );
    await say("The secret answer?", { caller: ann });
    await say("The secret answer again?", { caller: bob });
    const paused = await say("Pay", { caller: ann });
    await say([], { caller: ann, resume: decide(paused, { approved: true }) });
    await say("Hello", { caller: eve });

    const { requests } = await get("console/requests");
    expect(requests).toMatchObject([
      { kind: "learned", tokens: 22 },
      { kind: "reused", tokens: 22, skills: ["answer"] },
      { kind: "plain", tokens: 22 },
    ]);
    expect(JSON.stringify(requests)).not.toMatch(/secret|bob/);
    expect((await get("console/requests", "eve")).requests).toMatchObject([{ tokens: 11 }]);
  });
});

describe("a thread's turns", () => {
  const wordsOf = ({ turns }) =>
    turns.map(({ request, runs }) => [
      request.content,
      ...runs.map(({ events }) => events.map(({ delta }) => delta ?? "").join("")),
    ]);

  it("leave out the runs of an answer that was edited away or retried", async () => {
    const { get, say } = setUp(["One.", "Two.", "Edited.", "Three.", "Retried."]);
    const ask = async (text, id) => textOf(await say([user(text, id)], { caller: ann }));
    for (const [text, id] of [
      ["First", "a"],
      ["Second", "b"],
      ["Changed", "b"],
      ["Third", "c"],
    ])
      await ask(text, id);
    expect(wordsOf(await get("threads/t/turns"))).toEqual([
      ["First", "One."],
      ["Changed", "Edited."],
      ["Third", "Three."],
    ]);
    await ask("Changed", "b");
    expect(wordsOf(await get("threads/t/turns"))).toEqual([
      ["First", "One."],
      ["Changed", "Retried."],
    ]);
  });

  it("keep their words and calls after their runs have been swept away", async () => {
    const { get, say, storage } = setUp([call("look"), "Seen \u0000\ud800."], {
      tools: [tool("look", () => 1)],
    });
    await say("Look", { caller: ann });
    await storage.threads.sweep(Date.now() + 1000);
    const page = await get("threads/t/turns");
    expect(wordsOf(page)).toEqual([["Look", "{}Seen \u0000\ud800."]]);
    expect(page.turns[0].runs[0].status).toBeUndefined();
  });
});
