// The image supplies both packages, so this folder needs no node_modules.
import { toolDefinition } from "skillwright";
import * as z from "zod";

const STOCK = { bolts: 120, nuts: 45 };

const countStock = toolDefinition({
  name: "count_stock",
  description: "Counts the pieces of a part that are in stock",
  inputSchema: z.object({ part: z.enum(Object.keys(STOCK)) }),
  outputSchema: z.number(),
  readOnly: true,
}).server(({ part }) => STOCK[part]);

export default [countStock];
