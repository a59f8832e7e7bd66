import { SdkHttpError } from "@modelcontextprotocol/client";
import { type Deadline, NO_TIMEOUT, withDeadline } from "../deadline.ts";
import type { Connection } from "./connection.ts";
import { type Listing, listTools } from "./listing.ts";

const RESUBSCRIBE_DELAY = 1000;

/**
 * Lists a server's tools now, and again when it says that they changed or something suggests that it has gone.
 * If the first listing fails, the connection is closed; if a later one does, it is lost.
 */
export async function followTools(
  connection: Connection,
  deadline: Deadline,
  signal: AbortSignal,
  onListing: (listing: Listing) => void,
): Promise<void> {
  const { client } = connection;
  // Since revision 2026-07-28, a server sends notifications only on request.
  let mustSubscribe =
    client.getProtocolEra() === "modern" && !!client.getServerCapabilities()?.tools?.listChanged;
  let isListing = false;
  let isStale = false;

  async function subscribe(signal: AbortSignal): Promise<void> {
    const { closed } = await client.listen({ toolsListChanged: true }, { signal, timeout: NO_TIMEOUT });
    mustSubscribe = false;
    closed.then(() => {
      mustSubscribe = true;
      setTimeout(refresh, RESUBSCRIBE_DELAY).unref();
    });
  }

  async function list(signal: AbortSignal): Promise<void> {
    isListing = true;
    isStale = false;
    // Without notifications the tools still work, and a server that has gone fails the listing too.
    if (mustSubscribe) await subscribe(signal).catch(() => {});
    const listing = await listTools(client, signal);
    if (!connection.isClosed) onListing(listing);
    isListing = false;
    if (isStale) refresh();
  }

  function refresh(): void {
    isStale = true;
    if (!isListing && !connection.isClosed)
      withDeadline(deadline, list).catch((error) => connection.lose(error));
  }

  client.setNotificationHandler("notifications/tools/list_changed", refresh);
  // Over HTTP, a broken stream or request is the only sign of a death. Any status is a sign of life.
  client.onerror = (error) => {
    if (!isListing && !(error instanceof SdkHttpError)) refresh();
  };
  try {
    await list(signal);
  } catch (error) {
    await connection.close();
    throw connection.explain(error);
  }
}
