// Level by level, so that the first chain found is a shortest one.
let level: { name: string; from?: string; chain: string[] }[] = [{ name: input.root, chain: [] }];
const seen = new Set<string>();

while (level.length > 0) {
  const packages = await Promise.all(level.map(({ name, from }) => external_read_package({ name, from })));
  const next: typeof level = [];
  for (const [index, found] of packages.entries()) {
    if (!found || seen.has(found.location)) continue;
    seen.add(found.location);
    const chain = [...level[index].chain, `${found.name}@${found.version}`];
    if (level[index].name === input.name) return { needed: true, chain };
    const needs = { ...found.dependencies, ...found.optionalDependencies, ...found.peerDependencies };
    next.push(...Object.keys(needs).map((name) => ({ name, from: found.location, chain })));
  }
  level = next;
}
return { needed: false, chain: [] };
