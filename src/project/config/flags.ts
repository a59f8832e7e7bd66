/** What the command line can say about a project. Each overrides the config file. */
export interface Flags {
  config?: string;
  json?: boolean;
  debug?: boolean;
  /** Each is `name=spec` or `spec`. */
  specs?: string[];
  mcp?: string[];
  auth?: string[];
  ioDir?: string;
  /** Seconds. */
  timeout?: number;
  memoryLimit?: number;
  maxApiCalls?: number;
  model?: string;
  selector?: string;
  port?: number;
  host?: string;
  authAuthority?: string;
  authAudience?: string;
  authJwksUri?: string;
}

export const MAX_SECONDS = 2_000_000;
