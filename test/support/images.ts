import { createHash } from "node:crypto";

/** A file with the marks of a PNG at both ends, in base64. Each seed gives other bytes. */
export function png(seed: unknown = 0, bytes = 30_000): string {
  const noise = createHash("shake256", { outputLength: bytes }).update(String(seed)).digest();
  const mark = (text) => Buffer.from(text, "latin1");
  return Buffer.concat([mark("\x89PNG\r\n\x1a\n"), noise, mark("IEND\xaeB`\x82")]).toString("base64");
}

export const imageBlock = (data) => ({ type: "image", mimeType: "image/png", data });
