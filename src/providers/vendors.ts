import type { Vendor } from "./endpoint.ts";

export const ANTHROPIC: Vendor = {
  name: "anthropic",
  url: "https://api.anthropic.com",
  urlVariable: "ANTHROPIC_BASE_URL",
  keyVariables: ["ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN"],
  hasKeylessServers: false,
};

export const OPENAI: Vendor = {
  name: "openai",
  url: "https://api.openai.com/v1",
  urlVariable: "OPENAI_BASE_URL",
  keyVariables: ["OPENAI_API_KEY"],
  hasKeylessServers: true,
};
