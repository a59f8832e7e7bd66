import * as z from "zod";
import type { Packet, Report } from "../protocol.ts";

const reportSchema: z.ZodType<Report> = z.object({
  calls: z.array(z.string()),
  logs: z.array(z.object({ level: z.enum(["log", "info", "warn", "error"]), message: z.string() })),
  facts: z.custom<unknown[]>(Array.isArray),
  wakeAt: z.number().optional(),
  returned: z.boolean().optional(),
  error: z.object({ name: z.string(), message: z.string(), line: z.int().optional() }).optional(),
  shape: z
    .object({
      functions: z.array(z.string()),
      inputFields: z.union([z.array(z.string()), z.literal("any")]),
      canonical: z.string(),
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
