import { createContext, useContext } from "react";
import { Api, type ConsoleSession } from "../client/api.ts";
import { createMuiChatAdapter, type MuiChatAdapter } from "../client/index.ts";

export interface Server {
  api: Api;
  adapter: MuiChatAdapter;
}

export interface Session extends Server, ConsoleSession {
  isScripted: boolean;
  /** Absent where the server asks for no token. */
  signOut?(): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  return useContext(SessionContext) as Session;
}

/** The page is the app's root route, wherever that is mounted. */
const BASE_URL = location.origin + location.pathname.replace(/\/$/, "");
const TOKEN_KEY = `skillwright-token:${BASE_URL}`;

/** Kept for this tab alone, until it is closed. */
export function readToken(): string | undefined {
  return sessionStorage.getItem(TOKEN_KEY) ?? undefined;
}

export function storeToken(token: string | undefined): void {
  if (token === undefined) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

export function connect(token: string | undefined, onUnauthorized: () => void): Server {
  const options = {
    baseUrl: `${BASE_URL}/api`,
    headers: token === undefined ? undefined : { Authorization: `Bearer ${token}` },
    async fetchClient(...request: Parameters<typeof fetch>): Promise<Response> {
      const response = await fetch(...request);
      if (response.status === 401) onUnauthorized();
      return response;
    },
  };
  return { api: new Api(options), adapter: createMuiChatAdapter(options) };
}
