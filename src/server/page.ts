import { createHash, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Context, Handler } from "hono";
import { accepts } from "hono/accepts";
import { shared } from "../core/async.ts";
import { SkillwrightError } from "../core/errors.ts";
import type { Suggestion } from "../domain/reports.ts";

export interface ConsoleOptions {
  /** Prompts to offer in an empty thread. @default [] */
  suggestions?: readonly Suggestion[];
}

interface Bundle {
  hash: string;
  plain: Uint8Array<ArrayBuffer>;
  gzipped: Uint8Array<ArrayBuffer>;
}

const ICON = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#4f46e5"/><path d="M9 11l6 5-6 5M17 22h6" fill="none" stroke="#fff" stroke-width="2.6" stroke-linecap="round" stroke-linejoin="round"/></svg>',
)}`;

let bundle: Bundle | undefined;
const load = shared(loadBundle);

/**
 * Serves the console from one route. Its script is that same route with a query, which a browser resolves correctly
 * under any prefix or proxy, with or without a trailing slash.
 */
export const servePage: Handler = async (context) => {
  bundle ??= await load();
  context.header("X-Content-Type-Options", "nosniff");
  const asked = context.req.query("script");
  return asked === undefined ? sendPage(context, bundle) : sendScript(context, bundle, asked);
};

async function loadBundle(): Promise<Bundle> {
  const { default: script } = await import("#assets/console").catch((cause) => {
    const message = "The console is not in this build. Run npm run build.";
    throw new SkillwrightError("ConsoleNotFound", message, { cause });
  });
  const plain = Buffer.from(script);
  const hash = createHash("sha256").update(plain).digest("hex").slice(0, 16);
  return { hash, plain, gzipped: await promisify(gzip)(plain) };
}

function sendPage(context: Context, { hash }: Bundle): Response {
  const nonce = randomBytes(16).toString("base64");
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'nonce-${nonce}'`,
    "img-src data: blob:",
    "font-src data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  context.header("Content-Security-Policy", policy.join("; "));
  context.header("Referrer-Policy", "no-referrer");
  context.header("Cache-Control", "no-store");
  return context.html(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1, interactive-widget=resizes-content">
<meta name="color-scheme" content="light dark">
<meta property="csp-nonce" nonce="${nonce}">
<title>skillwright</title>
<link rel="icon" href="${ICON}">
<script type="module" src="?script=${hash}"></script>
<div id="root"></div>
<noscript>The skillwright console needs JavaScript.</noscript>
</html>`);
}

function sendScript(context: Context, { hash, plain, gzipped }: Bundle, asked: string): Response {
  const encoding = accepts(context, { header: "Accept-Encoding", supports: ["gzip"], default: "identity" });
  if (encoding === "gzip") context.header("Content-Encoding", encoding);
  return context.body(encoding === "gzip" ? gzipped : plain, 200, {
    "Content-Type": "text/javascript; charset=utf-8",
    // During a rollout, a page from one replica may ask another for its script.
    "Cache-Control": asked === hash ? "public, max-age=31536000, immutable" : "no-store",
    Vary: "Accept-Encoding",
  });
}
