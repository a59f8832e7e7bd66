/** The program of the isolate that the Worker loads for one script. */
import given from "script.json";
import { encodeJson } from "../../../core/json.ts";
import { inspect } from "../../engine/inspect.ts";
import { RunningScript } from "../../engine/script.ts";
import { emptyReport, type Packet, type Report, type Task } from "../../protocol.ts";
import { describeScriptError } from "../../script-error.ts";
import { type Delivery, Status } from "../wire.ts";
import { OwnIsolate } from "./isolate.ts";

const isolate = given.start && new OwnIsolate(given.start);
const script = isolate && given.start && new RunningScript(isolate, given.start.limits, isolate.compile);
let received = 0;

async function handle(request: Request): Promise<Response> {
  const { played, tasks }: Delivery = JSON.parse(await request.text());
  if (played !== received) return new Response("", { status: Status.lost });
  received += tasks.length;
  const reports: Packet<Report>[] = [];
  for (let at = 0; at < tasks.length; at++)
    reports[at] = await play(tasks[at] as Packet<Task>).catch(blameScript);
  return new Response(encodeJson(reports, "reports"));
}

async function play({ message, values }: Packet<Task>): Promise<Packet<Report>> {
  if (message.type === "inspect") return inspect(message.source);
  if (!script) throw new Error("This isolate was not given a script.");
  const report = script.open(message, values);
  // Promise jobs run only when this code waits. A timer fires after all of them.
  while (script.advance()) await new Promise((resolve) => setTimeout(resolve, 0));
  return report;
}

/** The engine throws only if the script has changed a built-in that it needs, which must not pass for an outage. */
function blameScript(thrown: unknown): Packet<Report> {
  const report = emptyReport();
  report.message.error = describeScriptError(thrown);
  return report;
}

export default { fetch: handle };
