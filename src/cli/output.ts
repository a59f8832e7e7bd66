import { Console } from "node:console";
import { Writable } from "node:stream";

const write = process.stdout.write.bind(process.stdout);

/** The only way to standard output. What is written after its reader has left, as `head` does, is dropped. */
export const stdout: Writable = new Writable({
  write(chunk: Uint8Array, _encoding, done): void {
    write(chunk, (error?: NodeJS.ErrnoException | null) =>
      done(error && !isHangUp(error) ? error : undefined),
    );
  },
});

/** Sends whatever else would reach standard output, such as a tool module's `console.log`, to standard error. */
export function reserveStdout(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  process.stdout.write = (...args: unknown[]): boolean => {
    process.stderr.write(...(args as [string]));
    // A writer that was told to wait would listen for "drain" on the wrong stream.
    return true;
  };
  // On Deno and Bun, the console does not write through process.stdout.
  Object.assign(console, new Console(process.stderr));
}

export function print(line: string): void {
  stdout.write(`${line}\n`);
}

/** Indented for a person, and on one line for a pipe. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value, undefined, process.stdout.isTTY ? 2 : undefined) ?? "null");
}

/** Waits until a slow reader has all the output, but not for the timers and sockets that a tool module left open. */
export async function exit(status: number): Promise<never> {
  const flushes = [stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done)));
  const [failure] = await Promise.all(flushes);
  return process.exit(status || (failure ? 1 : 0));
}

function isHangUp({ code }: NodeJS.ErrnoException): boolean {
  return code === "EPIPE" || code === "ERR_STREAM_DESTROYED";
}
