import { styleText } from "node:util";

export type Style = "dim" | "bold" | "red" | "yellow" | "green";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const CLEAR_LINE = "\r\x1b[K";
const QUIET_MS = 400;
const FRAME_MS = 100;

const isLive = process.stderr.isTTY === true && process.env.TERM !== "dumb";
const waitingFor: string[] = [];
let spinner: ReturnType<typeof setInterval> | undefined;
let isSpinnerShown = false;

/** Spells out the characters with which a script, a tool or a model could redraw the screen or reorder a line. */
export function printable(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

/** For standard error. */
export function paint(style: Style, text: string): string {
  return isLive && !process.env.NO_COLOR ? styleText(style, text, { validateStream: false }) : text;
}

/** Writes a line to standard error. */
export function note(text: string, style?: Style): void {
  clearSpinner();
  process.stderr.write(`${style ? paint(style, printable(text)) : printable(text)}\n`);
}

export function warn(text: string): void {
  note(`warning: ${text}`, "yellow");
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** On a terminal, says what is being waited for once that takes long enough to notice. */
export async function withProgress<Result>(subject: string, work: () => Promise<Result>): Promise<Result> {
  if (!isLive) return work();
  const since = Date.now();
  waitingFor.push(subject);
  spinner ??= setInterval(() => drawSpinner(Date.now() - since), FRAME_MS);
  try {
    return await work();
  } finally {
    waitingFor.splice(waitingFor.indexOf(subject), 1);
    if (waitingFor.length === 0) {
      clearInterval(spinner);
      spinner = undefined;
      clearSpinner();
    }
  }
}

function drawSpinner(elapsed: number): void {
  if (elapsed < QUIET_MS) return;
  const frame = SPINNER[Math.floor(elapsed / FRAME_MS) % SPINNER.length];
  const line = printable(`${frame} Waiting for ${waitingFor.join(", ")} (${Math.floor(elapsed / 1000)} s)`);
  // A line that wraps could not be cleared.
  process.stderr.write(CLEAR_LINE + paint("dim", line.slice(0, (process.stderr.columns || 80) - 1)));
  isSpinnerShown = true;
}

function clearSpinner(): void {
  if (isSpinnerShown) process.stderr.write(CLEAR_LINE);
  isSpinnerShown = false;
}
