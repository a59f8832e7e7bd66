import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { resultOf } from "../support/scripts.ts";
import { call, json, mockedApi, stubsOf, until } from "./support.ts";

const answering = (answer, options, responses = {}) =>
  mockedApi(
    { "/": { get: { operationId: "get", responses }, post: { operationId: "post", requestBody: json({}) } } },
    { answer, ...options },
  );
const typed = (type, body) => ({ headers: { "content-type": type }, body });

describe("a success", () => {
  it.each([
    [typed("application/problem+json", '\ufeff{"a": 1}'), { a: 1 }],
    [
      typed("application/json", '{"id": 9007199254740993, "x": 0.12345678901234567}'),
      { id: "9007199254740993", x: 0.12345678901234566 },
    ],
    [typed("application/json", "not JSON"), "not JSON"],
    [typed("text/html", "[1]"), [1]],
    [typed("text/plain", "42"), "42"],
    [typed("text/csv; charset=ISO-8859-1", Buffer.from("café\r\n", "latin1")), "café\r\n"],
    [typed("text/csv", Buffer.from("é", "latin1")), { data: "6Q==", mimeType: "text/csv" }],
    [typed("image/png", Buffer.from([0, 255])), { data: "AP8=", mimeType: "image/png" }],
    [{ status: 204 }, null],
  ])("reaches a script as plain data: %#", async (reply, data) => {
    const { source } = await answering(() => reply);
    expect(await resultOf("return external_api_get()", { tools: source.tools })).toEqual(data);
  });

  it("is declared as the document says, and delivered even if it differs", async () => {
    const pet = { type: "object", properties: { name: { type: "string" } }, required: ["name"] };
    const { source, last } = await answering(
      () => ({ body: { name: 7 } }),
      {},
      { 200: json(pet), 204: {}, 404: json({ type: "number" }) },
    );
    expect(stubsOf(source)).toMatch(/external_api_get\(.*Promise<\{ ?name: ?string ?\} ?\| ?null>/);
    expect(await call(source, "get")).toEqual({ name: 7 });
    expect(last().headers.accept).toBe("application/json");
  });

  it("is cut off at the limit, counted after decompression", async () => {
    const body = gzipSync(Buffer.alloc(5_000_000));
    const { source } = await answering(() => ({ headers: { "content-encoding": "gzip" }, body }), {
      maxResponseBytes: 102_400,
    });
    await expect(call(source, "get")).rejects.toMatchObject({
      name: "ResponseLimitError",
      message: expect.stringContaining("100 KB"),
      kind: undefined,
    });
  });
});

describe("a failure", () => {
  it("gives a script its status and body", async () => {
    const { source } = await answering(() => ({ status: 404, body: { error: "No such pet" } }));
    const script = "try { await external_api_get() } catch (e) { return [e.message, e.status, e.body] }";
    expect(await resultOf(script, { tools: source.tools })).toEqual([
      'GET / failed with HTTP 404: {"error":"No such pet"}',
      404,
      { error: "No such pet" },
    ]);
  });

  it.each([
    [400, undefined],
    [429, "unavailable"],
    [500, "unavailable"],
    [503, "unavailable"],
  ])("with %i is of the kind %s, and is not repeated", async (status, kind) => {
    const { api, source } = await answering(() => ({
      status,
      headers: { "retry-after": "3" },
      body: "x".repeat(500_000),
    }));
    const error = await call(source, "post").catch((thrown) => thrown);
    expect(error).toMatchObject({ kind, details: { status, retryAfter: "3" } });
    expect(error.message.length + error.details.body.length).toBeLessThan(70_000);
    expect(api.requests).toHaveLength(1);
  });

  it.each([
    ["before the answer", (_request, response) => void response.destroy()],
    ["in mid-answer", (_request, response) => void response.write("{", () => response.destroy())],
  ])("of the connection %s is an outage", async (_when, answer) => {
    const { api, source } = await answering(answer);
    await expect(call(source, "post")).rejects.toMatchObject({
      kind: "unavailable",
      message: expect.stringContaining("POST / gave no answer"),
    });
    expect(api.requests).toHaveLength(1);
  });

  it("to answer in time is an outage", async () => {
    const { source } = await answering(() => {}, { timeout: 100 });
    await expect(call(source, "get")).rejects.toMatchObject({
      kind: "unavailable",
      message: "api did not answer within 100 ms.",
    });
  });

  it("by cancellation closes the request", async () => {
    const responses = [];
    const { source } = await answering((_request, response) => void responses.push(response));
    const controller = new AbortController();
    const pending = call(source, "get", {}, { signal: controller.signal });
    await until(() => responses[0]);
    controller.abort();
    await expect(pending).rejects.toMatchObject({ kind: "cancelled" });
    await until(() => responses[0].destroyed);
  });
});

describe("a redirect", () => {
  it.each([
    [303, "GET", ""],
    [307, "POST", "1"],
  ])("with %i is followed within the origin", async (status, method, text) => {
    const answer = ({ url }) => (url === "/" ? { status, headers: { location: "/next" } } : { body: "done" });
    const { source, last } = await answering(answer, { auth: "token-for-one-origin" });
    expect(await call(source, "post", { body: 1 })).toBe("done");
    expect(last()).toMatchObject({
      url: "/next",
      method,
      text,
      headers: { authorization: "Bearer token-for-one-origin" },
    });
  });

  it("is not followed to another origin, nor for ever", async () => {
    const elsewhere = await startApi();
    const { source } = await answering(({ method }) => ({
      status: 302,
      headers: { location: method === "GET" ? "/" : elsewhere.url },
    }));
    await expect(call(source, "post")).rejects.toThrow(`to another origin, ${elsewhere.url}`);
    await expect(call(source, "get")).rejects.toThrow("too many times");
    expect(elsewhere.requests).toEqual([]);
  });
});
