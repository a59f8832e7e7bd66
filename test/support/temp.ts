import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A new folder, removed when the test ends. */
export function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), "skillwright-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Closes the resource when the test ends. */
export function closedAfter<Resource extends { close(): unknown }>(resource: Resource) {
  onTestFinished(async () => void (await resource.close()));
  return resource;
}
