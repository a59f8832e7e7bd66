import { useSyncExternalStore } from "react";

const VIEWS = ["chat", "skills", "tools", "waiting", "overview"] as const;

/** Views are named in the URL's fragment, so that the server needs only one route for the page. */
export interface Route {
  view: (typeof VIEWS)[number];
  /** The thread's id, or the skill's name. */
  id?: string;
}

export function hrefOf({ view, id }: Route): string {
  return id === undefined ? `#/${view}` : `#/${view}/${encodeURIComponent(id)}`;
}

export function useRoute(): Route {
  const [, view, id] = useSyncExternalStore(subscribe, () => location.hash).split("/");
  return { view: VIEWS.find((known) => known === view) ?? "chat", id: id ? decode(id) : undefined };
}

function subscribe(onChange: () => void): () => void {
  addEventListener("hashchange", onChange);
  return () => removeEventListener("hashchange", onChange);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
