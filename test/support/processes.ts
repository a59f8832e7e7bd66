import { execFileSync } from "node:child_process";

/** The live sandbox processes that `parent` started, with their resident memory in MB. */
export function sandboxProcesses(parent = process.pid) {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=,stat=,rss=,args="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter((words) => words.at(-3) === "skillwright-sandbox" && words.at(-1) === String(parent))
    .filter(([, state]) => !state.startsWith("Z"))
    .map(([pid, state, rss]) => ({
      pid: Number(pid),
      isRunning: state.startsWith("R"),
      megabytes: rss / 1024,
    }));
}
