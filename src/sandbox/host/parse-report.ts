import * as z from "zod";
import type { Packet, Report } from "../protocol.ts";

const scalar = z.union([z.string(), z.number()]);
const strings = z.array(z.string());

const reportSchema: z.ZodType<Report> = z.object({
  calls: strings,
  logs: z.array(z.object({ level: z.enum(["log", "info", "warn", "error"]), message: z.string() })),
  facts: z.custom<unknown[]>(Array.isArray),
  wakeAt: z.number().optional(),
  returned: z.boolean().optional(),
  nanAt: z.string().optional(),
  reads: z.array(z.object({ call: z.int(), path: strings, key: z.string() })).optional(),
  error: z.object({ name: z.string(), message: z.string(), line: z.int().optional() }).optional(),
  shape: z
    .object({
      functions: strings,
      inputFields: z.union([strings, z.literal("any")]),
      canonical: z.string(),
      skeleton: z.string(),
      inputs: z.array(
        z.object({
          name: z.string(),
          hasDefault: z.boolean(),
          flows: z.array(z.object({ tool: z.string(), path: strings })),
          comparedWith: strings,
        }),
      ),
      fields: z.array(
        z.object({
          name: z.string(),
          mayBeAbsent: z.boolean(),
          equals: z.array(scalar),
          isOrderedAsNumber: z.boolean(),
        }),
      ),
      literals: z.array(z.object({ value: scalar, key: z.string().optional() })),
    })
    .optional(),
});

/** A child runs code that a model wrote, so nothing it sends is taken on trust. */
export function parseReport({ message, values }: Packet<unknown>): Packet<Report> {
  const report = reportSchema.parse(message);
  const expected = report.calls.length + Number(report.returned === true);
  if (values.length !== expected)
    throw new RangeError(`A report has ${values.length} values for ${expected}.`);
  return { message: report, values };
}
