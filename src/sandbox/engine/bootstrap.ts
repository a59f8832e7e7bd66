/**
 * The first code that a child process runs. The child's real program is too large for a command line and may be in no
 * file, so this reads it from standard input, up to a NUL byte, and runs it.
 */
import { readSync } from "node:fs";
import { blocking, STDIN } from "./blocking.ts";

const chunks: Buffer[] = [];
while (chunks.at(-1)?.at(-1) !== 0) {
  const buffer = Buffer.allocUnsafe(256 * 1024);
  const size = blocking(() => readSync(STDIN, buffer));
  if (size === 0) process.exit();
  chunks.push(buffer.subarray(0, size));
}
Function(Buffer.concat(chunks.splice(0)).subarray(0, -1).toString())();
