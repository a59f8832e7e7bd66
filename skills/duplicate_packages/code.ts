const seen = new Set<string>();
const versions = new Map<string, Set<string>>();

async function visit(name: string, from?: string): Promise<void> {
  const found = await external_read_package({ name, from });
  if (!found || seen.has(found.location)) return;
  seen.add(found.location);
  versions.set(found.name, (versions.get(found.name) ?? new Set<string>()).add(found.version));
  const needs = { ...found.dependencies, ...found.optionalDependencies, ...found.peerDependencies };
  await Promise.all(Object.keys(needs).map((next) => visit(next, found.location)));
}

await visit(input.name);
const duplicates = [...versions.keys()]
  .sort()
  .map((name) => ({ name, versions: [...(versions.get(name) ?? [])].sort() }))
  .filter((entry) => entry.versions.length > 1);
return { packages: seen.size, duplicates };
