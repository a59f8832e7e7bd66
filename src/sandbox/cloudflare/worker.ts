/** The Worker that `createCloudflareIsolateDriver` talks to. It runs no script itself. `wire.ts` explains the whole. */
import isolateProgram from "#assets/worker-isolate";
import { type Delivery, PROTOCOL, Status, secretIn } from "./wire.ts";

export interface WorkerEnv {
  /** A Worker Loader binding. */
  LOADER?: WorkerLoader;
  /** Without it, every request is refused. */
  SKILLWRIGHT_SECRET?: string;
}

interface WorkerLoader {
  get(id: string, getCode: () => object): { getEntrypoint(): { fetch: typeof fetch } };
}

/** The most that Cloudflare allows. */
const MAX_CPU_MS = 300_000;

async function handle(request: Request, { LOADER, SKILLWRIGHT_SECRET }: WorkerEnv): Promise<Response> {
  const secret = secretIn(String(SKILLWRIGHT_SECRET ?? ""));
  if (!secret) return answer(503, "It has no SKILLWRIGHT_SECRET.");
  if (!(await isSame(secretIn(request.headers.get("authorization") ?? ""), secret)))
    return answer(401, "The driver's authorization is not its SKILLWRIGHT_SECRET.");
  if (!LOADER) return answer(503, "It has no Worker Loader binding named LOADER.");
  if (request.method !== "POST" || request.headers.get(PROTOCOL.header) !== PROTOCOL.version)
    return answer(400, "It is from another release of skillwright than its caller. Deploy it again.");
  return deliver(await request.text(), LOADER);
}

async function deliver(body: string, loader: WorkerLoader): Promise<Response> {
  const delivery = parseDelivery(body);
  if (!delivery) return answer(400, "It could not read the request.");
  let isLost = false;
  try {
    const isolate = loader.get(delivery.id, () => {
      isLost = delivery.played > 0;
      if (isLost) throw new Error("The script's isolate is gone.");
      return codeFor(delivery);
    });
    const response = await isolate
      .getEntrypoint()
      .fetch("https://isolate.invalid/", { method: "POST", body });
    return answer(response.status, await response.text());
  } catch (thrown) {
    const message = String(Object(thrown).message);
    if (isLost) return answer(Status.lost, "");
    if (/exceeded (its )?CPU/i.test(message)) return answer(Status.outOfTime, "");
    if (/exceeded (its )?memory|memory limit/i.test(message)) return answer(Status.outOfMemory, "");
    return answer(Status.isolateFailed, `The script's isolate failed: ${message}`);
  }
}

function parseDelivery(body: string): Delivery | undefined {
  try {
    const { id, played, tasks } = JSON.parse(body);
    return typeof id === "string" && played >= 0 && tasks[0].message.type ? { id, played, tasks } : undefined;
  } catch {
    return undefined;
  }
}

/** The isolate gets no `env`, and so neither a binding nor the secret. */
function codeFor({ tasks: [first] }: Delivery): object {
  const start = first?.message.type === "turn" ? first.message.start : undefined;
  return {
    mainModule: "main.js",
    modules: { "main.js": isolateProgram, "script.json": { json: { start } } },
    globalOutbound: null,
    limits: start && { cpuMs: Math.min(start.limits.timeout, MAX_CPU_MS) },
    compatibilityDate: "2025-09-01",
    // A script's promise is made in one request, and must go on in the later request that settles it.
    compatibilityFlags: [
      "nodejs_compat",
      "no_nodejs_compat_v2",
      "no_handle_cross_request_promise_resolution",
    ],
  };
}

/** Compares digests, and every byte of them, so the time that it takes says nothing of the secret. */
async function isSame(given: string, secret: string): Promise<boolean> {
  const digest = async (text: string): Promise<Uint8Array> =>
    new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
  const [left, right] = await Promise.all([digest(given), digest(secret)]);
  return left.reduce((difference, byte, at) => difference | (byte ^ (right[at] as number)), 0) === 0;
}

function answer(status: number, body: string): Response {
  return new Response(body, { status, headers: { [PROTOCOL.header]: PROTOCOL.version } });
}

/** @example export { default } from "skillwright/cloudflare/worker"; */
export default { fetch: handle };
