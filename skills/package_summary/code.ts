const found = await external_read_package({ name: input.name });
if (!found) return { installed: false };

const text = (value: unknown) => (typeof value === "string" ? value : null);
return {
  installed: true,
  version: found.version,
  description: text(found.description),
  homepage: text(found.homepage),
  node: text(Object(found.engines).node),
  dependencies: Object.keys(found.dependencies),
  peerDependencies: Object.keys(found.peerDependencies),
};
