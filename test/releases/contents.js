/** All that a storage shows its caller of the library, as plain JSON. */
export async function readLibrary(storage) {
  const library = {};
  for (const name of ["order_total", "greet", "retired"]) {
    const versions = await storage.versions(name);
    library[name] = {
      serving: await storage.get(name),
      versions,
      outcomes: await storage.outcomes(name),
      examples: await Promise.all(versions.map(({ version }) => storage.examples(name, version))),
    };
  }
  return JSON.parse(JSON.stringify(library));
}

/** The session's threads, each with the events of its last run and the journals of its scripts, as plain JSON. */
export async function readThreads(session) {
  const threads = {};
  for (const { id } of (await session.listThreads()).threads) {
    const thread = await session.readThread(id);
    const events = [];
    for await (const batch of await session.followRun(thread.lastRun.id)) events.push(...batch);
    const scripts = await session.storage.recentExecutions(id, 10);
    const journals = await Promise.all(scripts.map((executionId) => session.readExecution(executionId)));
    threads[id] = { ...thread, events, journals };
  }
  return JSON.parse(JSON.stringify(threads));
}
