export type { Credential, Credentials } from "../domain/tool.ts";
export type { TokenFunction } from "./credentials.ts";
export { type FileToolsOptions, fileTools } from "./files/index.ts";
export { mcpTools } from "./mcp/index.ts";
export type { McpToolsOptions, OAuthOptions } from "./mcp/settings.ts";
export type { ClientCredentials } from "./openapi/client-credentials.ts";
export { type OpenApiToolsOptions, openApiTools } from "./openapi/index.ts";
export type { RemoteOptions, SourceOptions, ToolSelector } from "./options.ts";
export type { ToolSource } from "./source.ts";
