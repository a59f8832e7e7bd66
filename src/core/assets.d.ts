/** The modules that `scripts/build-assets.js` writes. Most are large, so import one only when it is needed. */

declare module "#assets/*" {
  const text: string;
  export default text;
}

declare module "#assets/manifest" {
  /** What this package's own `package.json` said when it was built. */
  const manifest: { name: string; version: string; description: string };
  export default manifest;
}

declare module "#assets/migrations" {
  /** As Drizzle reads them from `migrations/`. */
  const migrations: { sql: string[]; hash: string; folderMillis: number }[];
  export default migrations;
}
