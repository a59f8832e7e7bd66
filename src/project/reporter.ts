/** How a project tells the user of a warning or a wait. */
export interface Reporter {
  warn(text: string): void;
  withProgress<Result>(subject: string, work: () => Promise<Result>): Promise<Result>;
}
