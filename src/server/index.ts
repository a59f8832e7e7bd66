export { type AppOptions, createApp } from "./app.ts";
export type { Auth, JwtAuth } from "./auth.ts";
export { type RunningServer, type ServeOptions, serve } from "./serve.ts";
