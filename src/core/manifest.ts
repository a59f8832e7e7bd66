import manifest from "#assets/manifest";

/** What this package's own `package.json` said when it was built. */
export function readManifest(): { name: string; version: string; description: string } {
  return manifest;
}
