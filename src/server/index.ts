export { type AppOptions, createApp } from "./app.ts";
export type { Auth } from "./auth.ts";
export type { JwtAuth } from "./jwt.ts";
export { type RunningServer, type ServeOptions, serve } from "./serve.ts";
