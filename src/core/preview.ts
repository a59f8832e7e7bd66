/** Cuts a long text to at most `maxChars`, ending with a note of its full size. */
export function preview(text: string, maxChars: number): string {
  if (text.length <= maxChars) return text;
  const note = `… [cut: ${text.length} characters in all]`;
  const head = text.slice(0, Math.max(0, maxChars - note.length));
  // Half of a surrogate pair makes providers reject the whole request.
  return head.replace(/[\ud800-\udbff]$/, "") + note;
}

/** Whether a text ends with the note that `preview` adds. */
export function isCut(text: string): boolean {
  return /… \[cut: \d+ characters in all\]$/.test(text.slice(-60));
}
