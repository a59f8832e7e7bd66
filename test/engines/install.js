/** Installs this folder's packages and compiles isolated-vm, unless that is done. `--optimise` is for benchmarks. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

process.chdir(import.meta.dirname);
const run = (command, args, options) => execFileSync(command, args, { stdio: "inherit", ...options });

const ADDON = "node_modules/isolated-vm";
const STAMP = "node_modules/.installed";
const headers = join(process.execPath, "../../include/node");
const level = process.argv.includes("--optimise") ? "-O3" : "-O0";
const stampFor = (flag) => [flag, process.version, readFileSync("package-lock.json", "utf8")].join("\n");

/** Its own build parses V8's headers again for each of 29 files. As two units, unoptimised, it takes a fifth of the time. */
function compileQuickly() {
  const sources = readdirSync(`${ADDON}/src`, { recursive: true }).filter((file) => file.endsWith(".cc"));
  const flags = ["-std=c++17", level, "-fPIC", "-w", "-Isrc", "-Ivendor", `-I${headers}`];
  const defines = ["-DNODE_GYP_MODULE_NAME=isolated_vm", "-DUSE_CLOCK_THREAD_CPUTIME_ID"];
  mkdirSync(`${ADDON}/out`, { recursive: true });
  for (const hasRtti of [true, false]) {
    const files = sources.filter((file) => file.endsWith("_nortti.cc") !== hasRtti).sort();
    const unit = hasRtti ? "rtti" : "no-rtti";
    writeFileSync(`${ADDON}/${unit}.cc`, files.map((file) => `#include "src/${file}"\n`).join(""));
    run("g++", [...flags, ...defines, `-f${unit}`, "-c", `${unit}.cc`], { cwd: ADDON });
  }
  run("g++", ["-shared", "rtti.o", "no-rtti.o", "-o", "out/isolated_vm.node"], { cwd: ADDON });
}

const installed = existsSync(STAMP) && readFileSync(STAMP, "utf8");
if (installed !== stampFor(level) && installed !== stampFor("-O3")) {
  run("npm", ["ci", "--ignore-scripts", "--silent"]);
  if (process.platform === "linux" && existsSync(headers)) compileQuickly();
  else run("npm", ["rebuild", "isolated-vm"]);
  writeFileSync(STAMP, stampFor(level));
}
