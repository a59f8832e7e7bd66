import { readShape } from "../compile/shape.ts";
import { emptyReport, type Packet, type Report } from "../protocol.ts";
import { describeScriptError } from "../script-error.ts";

export function inspect(source: string): Packet<Report> {
  const report = emptyReport();
  try {
    report.message.shape = readShape(source);
  } catch (thrown) {
    report.message.error = describeScriptError(thrown);
  }
  return report;
}
