import { codeModeWithSkills } from "../../dist/index.js";
import { openApiTools } from "../../dist/sources/index.js";
import { createMemorySkillStorage } from "../../dist/storage.js";
import { loadTmdb, measure, measureBothWays, summarize } from "./tmdb.js";

const product = { codeModeWithSkills, createMemorySkillStorage, openApiTools };
const { tools, cases } = await loadTmdb(product);
const after = async (isInFirstHalf) => summarize(await measureBothWays(product, tools, cases, isInFirstHalf));

console.table({
  "nothing learned": summarize(await measure(product, tools, [], cases)),
  "after 50 others, odd and even": await after((index) => index % 2 === 0),
  "after 50 others, first and last": await after((index) => index < cases.length / 2),
});
