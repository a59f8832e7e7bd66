import { expect, it } from "vitest";
import {
  loadMetatool,
  loadMetatoolPairs,
  loadSealTools,
  meanRecall,
} from "../../bench/selection/datasets.js";
import { createSearchIndex, schemaText } from "../../src/search/index.ts";

it.for([
  { data: "MetaTool", load: () => loadMetatool(), size: 199, floor: 0.7 },
  {
    data: "MetaTool after ten requests",
    load: () => loadMetatool({ served: [0, 10] }),
    size: 199,
    floor: 0.85,
  },
  { data: "MetaTool's pairs", load: loadMetatoolPairs, size: 199, floor: 0.65 },
  { data: "Seal-Tools", load: loadSealTools, size: 4076, floor: 0.92 },
])(
  "has at least $floor of the right tools in its top 5 on $data",
  async ({ load, size, floor }, { annotate }) => {
    const { tools, cases } = load();
    const index = createSearchIndex();
    for (const tool of tools) index.set(tool.name, { ...tool, parameters: schemaText(tool.inputSchema) });
    const found = cases.map(({ query }) => index.search(query, { limit: 5 }).map(({ id }) => id));
    const recall = meanRecall(cases, found);

    await annotate(`recall ${recall.toFixed(3)} on ${cases.length} queries`);
    expect(new Set(tools.map(({ name }) => name)).size).toBe(size);
    expect(recall).toBeGreaterThanOrEqual(floor);
  },
);
