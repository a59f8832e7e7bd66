import { openApiTools } from "skillwright/sources";
import { expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { resultOf } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { corpusPath } from "./corpus.ts";
import { gitHubDocument } from "./github-document.ts";

/** Runs one script on a real document, whose host is replaced by a mock. */
async function run(script, answer, options) {
  const api = await startApi((request) =>
    answer({ ...request, url: new URL(request.url, `http://${request.headers.host}`) }),
  );
  const source = closedAfter(await openApiTools({ baseUrl: api.url, ...options }));
  expect(source.problems).toEqual([]);
  return { result: await resultOf(script, { tools: source.tools, timeout: 120_000 }), api };
}

it("pages through GitHub's issues by Link, under both of its rate limits", async () => {
  const issues = Array.from({ length: 230 }, (_, index) => ({ number: index + 1, title: "An issue" }));
  const statuses = [];
  let [served, closedUntil] = [0, 0];

  function reply({ url, headers }) {
    if (headers.authorization !== "Bearer github-token") return { status: 401 };
    if (url.pathname === "/repos/acme/site/contents/docs/plan.md") return { body: { name: "plan.md" } };
    if (url.pathname !== "/repos/acme/site/issues" || url.searchParams.get("state") !== "all")
      return { status: 404 };
    const wait = closedUntil - Date.now();
    if (wait > 0 || statuses.at(-1) === 200) {
      if (wait <= 0) closedUntil = (Math.floor(Date.now() / 1000) + 1) * 1000;
      const quota = { "x-ratelimit-remaining": "0", "x-ratelimit-reset": closedUntil / 1000 };
      const limit = served === 1 ? { "retry-after": "1" } : quota;
      return { status: 403, headers: limit, body: { message: "API rate limit exceeded" } };
    }
    // As on GitHub, the link has another path, and a cursor that the document does not declare.
    const start = Number(atob(url.searchParams.get("after") ?? btoa("0")));
    const end = start + Number(url.searchParams.get("per_page"));
    const next = new URL(`/repositories/1300192/issues${url.search}`, url);
    next.searchParams.set("page", String(++served + 1));
    next.searchParams.set("after", btoa(String(end)));
    const link = `<${url.origin}/repositories/1300192/issues?page=1>; rel="first"`;
    return {
      headers: { link: end < issues.length ? `${link}, <${next}>; rel="next"` : link },
      body: issues.slice(start, end),
    };
  }

  const script = `
    const numbers = [];
    let page = { owner: "acme", repo: "site", state: "all", per_page: 100, $response: true };
    while (page) {
      const { body, next } = await external_github_issues_list_for_repo(page);
      numbers.push(...body.map((issue) => issue.number));
      page = next;
    }
    const file = await external_github_repos_get_content({ owner: "acme", repo: "site", path: "docs/plan.md" });
    return { numbers, file: file.name };`;
  const answer = (request) => {
    const given = reply(request);
    statuses.push(given.status ?? 200);
    return given;
  };
  const { result } = await run(script, answer, {
    name: "github",
    spec: await gitHubDocument(),
    auth: "github-token",
  });

  expect(result).toEqual({ numbers: issues.map(({ number }) => number), file: "plan.md" });
  expect(statuses).toEqual([200, 403, 200, 403, 200, 200]);
});

it("lists Stripe's charges and refunds the duplicates", async () => {
  const charges = Array.from({ length: 25 }, (_, index) => ({
    id: `ch_${index}`,
    object: "charge",
    amount: 500 + index,
    created: 1000 + index,
    metadata: { order: `order ${index % 22}` },
  }));

  function answer({ method, url, headers, text }) {
    if (headers.authorization !== "Bearer sk_test_local") return { status: 401 };
    const query = url.searchParams;
    if (method === "GET" && url.pathname === "/v1/charges") {
      const start = charges.findIndex(({ id }) => id === query.get("starting_after")) + 1;
      const rest = charges.slice(start).filter(({ created }) => created >= Number(query.get("created[gte]")));
      const data = rest.slice(0, Number(query.get("limit")));
      return { body: { object: "list", url: "/v1/charges", data, has_more: data.length < rest.length } };
    }
    if (url.pathname !== "/v1/refunds" || headers["content-type"] !== "application/x-www-form-urlencoded")
      return { status: 400 };
    const form = new URLSearchParams(text);
    const { id, amount } = charges.find((charge) => charge.id === form.get("charge"));
    const metadata = { order: form.get("metadata[order]") };
    return { body: { object: "refund", charge: id, amount, reason: form.get("reason"), metadata } };
  }

  const script = `
    const charges = [];
    for (let more = true; more; ) {
      const page = await external_stripe_GetCharges({ limit: 10, created: { gte: 1001 }, starting_after: charges.at(-1)?.id });
      charges.push(...page.data);
      more = page.has_more;
    }
    const repeats = charges.filter((one) => charges.find((other) => other.metadata.order === one.metadata.order) !== one);
    return Promise.all(repeats.map(({ id, metadata }) =>
      external_stripe_PostRefunds({ body: { charge: id, reason: "duplicate", metadata } })));`;
  const spec = corpusPath("real-apis/stripe.json");
  const { result, api } = await run(script, answer, { name: "stripe", spec, auth: () => "sk_test_local" });

  expect(result).toEqual([
    { object: "refund", charge: "ch_23", amount: 523, reason: "duplicate", metadata: { order: "order 1" } },
    { object: "refund", charge: "ch_24", amount: 524, reason: "duplicate", metadata: { order: "order 2" } },
  ]);
  expect(api.requests.map(({ method }) => method)).toEqual(["GET", "GET", "GET", "POST", "POST"]);
});

it("reads, edits and patches a Kubernetes deployment", async () => {
  // A cluster's own record breaks its document: a null for a time, and numbers where it declares strings.
  const deployment = (replicas, image, labels) => ({
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name: "web", namespace: "shop", creationTimestamp: "2026-03-01T09:00:00Z", labels },
    spec: {
      replicas,
      selector: { matchLabels: { app: "web" } },
      strategy: { type: "RollingUpdate", rollingUpdate: { maxSurge: "25%", maxUnavailable: 0 } },
      template: {
        metadata: { creationTimestamp: null, labels: { app: "web" } },
        spec: { containers: [{ name: "web", image, readinessProbe: { httpGet: { port: 8080 } } }] },
      },
    },
  });
  let stored = deployment(2, "web:1", { app: "web", canary: "yes" });

  function merge(target, patch) {
    if (typeof patch !== "object" || Array.isArray(patch)) return patch;
    const kept = Object.entries({ ...target, ...patch }).filter(([key]) => patch[key] !== null);
    return Object.fromEntries(
      kept.map(([key, old]) => [key, key in patch ? merge(target?.[key], patch[key]) : old]),
    );
  }

  function answer({ method, url, headers, text }) {
    if (headers.authorization !== "Bearer cluster-token") return { status: 401 };
    if (url.pathname !== "/apis/apps/v1/namespaces/shop/deployments/web") return { status: 404 };
    if (method === "GET") return { body: stored };
    const body = JSON.parse(text);
    const form = `${method} ${headers["content-type"]} ${Array.isArray(body) ? "list" : "object"}`;
    if (form === "PUT application/json object") stored = body;
    else if (form === "PATCH application/merge-patch+json object") stored = merge(stored, body);
    else if (form === "PATCH application/json-patch+json list") {
      for (const { path, value } of body) {
        const keys = path.split("/").slice(1);
        keys.slice(0, -1).reduce((holder, key) => holder[key], stored)[keys.at(-1)] = value;
      }
    } else return { status: 415 };
    return { body: stored };
  }

  const script = `
    const at = { namespace: "shop", name: "web" };
    const body = await external_k8s_readAppsV1NamespacedDeployment(at);
    body.spec.replicas = 5;
    await external_k8s_replaceAppsV1NamespacedDeployment({ ...at, body });
    await external_k8s_patchAppsV1NamespacedDeployment({ ...at, body: { metadata: { labels: { canary: null } } } });
    const path = "/spec/template/spec/containers/0/image";
    return external_k8s_patchAppsV1NamespacedDeployment({ ...at, body: [{ op: "replace", path, value: "web:2" }] });`;
  const spec = corpusPath("real-apis/kubernetes.json");
  const { result } = await run(script, answer, { name: "k8s", spec, auth: "cluster-token" });

  expect(result).toEqual(deployment(5, "web:2", { app: "web" }));
});
