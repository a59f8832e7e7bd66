import { SkillwrightError } from "../core/errors.ts";

/** Takes an IPv6 address with or without its brackets. */
export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

/**
 * Keeps web pages from using a server that has no auth. Browsers send `Origin` with another site's requests, and a
 * site that points its own name at this machine still has that name in `Host`.
 */
export function checkLocal(request: Request, allowedOrigins: readonly string[]): void {
  if (!isLoopback(hostOf(request).replace(/:\d+$/, ""))) {
    const message =
      "Without auth, the Host header must be localhost or a loopback address. Configure auth to serve others.";
    throw new SkillwrightError("Forbidden", message);
  }
  checkOrigin(request, allowedOrigins);
}

export function checkOrigin(request: Request, allowedOrigins: readonly string[]): void {
  const [host, origin] = [hostOf(request), request.headers.get("Origin")];
  if (origin === null || [`http://${host}`, `https://${host}`, ...allowedOrigins].includes(origin)) return;
  throw new SkillwrightError("Forbidden", "This Origin may not use the server. List it in cors to allow it.");
}

function hostOf({ url, headers }: Request): string {
  return (headers.get("Host") ?? new URL(url).host).toLowerCase();
}
