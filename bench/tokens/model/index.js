import { scriptedText } from "../../../dist/providers/scripted/index.js";
import { select } from "./selector.js";
import { reply } from "./strong.js";

/** The models are given the tasks' dialogues, and neither their checks nor the workload's data. */
export function scriptedModels({ tasks }, luck) {
  const dialogues = tasks.map(({ turns }) => turns);
  return {
    strong: scriptedText((request) => reply(dialogues, request, luck)),
    cheap: scriptedText((request) => select(dialogues, request, luck)),
  };
}
