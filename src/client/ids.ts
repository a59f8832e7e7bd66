/** Browsers offer `crypto.randomUUID` only on HTTPS and on localhost, and React Native has no `crypto`. An id is no secret. */
export function createId(): string {
  const bytes = new Uint8Array(12);
  const random = globalThis.crypto?.getRandomValues(bytes) ?? bytes.map(() => Math.random() * 256);
  return Array.from(random, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
