// biome-ignore lint/suspicious/noTsIgnore: the comment has to reach the declarations, for apps without MUI.
/** @ts-ignore MUI X Chat is needed only by those who use this adapter. */

import type { ChatAdapter } from "@mui/x-chat/headless";
import { configError } from "../../core/errors.ts";
import { hostTimeZone } from "../../core/time-zone.ts";
import type { ListedThread } from "../../domain/reports.ts";
import type { Tool } from "../../domain/tool.ts";
import { Api, type ApiOptions, THREADS_PER_PAGE } from "../api.ts";
import { fetchServerSentEvents } from "../connections.ts";
import { throwIfAborted } from "../http.ts";
import { createId } from "../ids.ts";
import type { ReconnectOptions } from "../sse.ts";
import { toMuiMessage } from "./messages.ts";
import { type Draft, toContent } from "./request.ts";
import { LiveThread, replayTurn, type Server } from "./thread.ts";

export interface MuiChatAdapterOptions extends ApiOptions, ReconnectOptions {
  /** From `clientTools()`. @default [] */
  tools?: readonly Tool[];
}

/** For MUI's `ChatConversationMetadata`. */
export type ConversationMetadata = Pick<ListedThread, "lastRun" | "waitingUntil">;

type Implemented =
  | "sendMessage"
  | "listConversations"
  | "listMessages"
  | "reconnectToStream"
  | "addToolApprovalResponse"
  | "subscribe"
  | "stop";

export interface MuiChatAdapter extends Required<Pick<ChatAdapter, Implemented>> {
  /** The id of a new conversation. The server hears of it with its first message. */
  createConversation(): string;
  deleteConversation(id: string): Promise<void>;
  /**
   * Reads the newest conversations again and tells MUI of them. That happens by itself when one of this page's runs starts or
   * ends, so call it to hear of work done elsewhere. Never rejects.
   */
  refreshConversations(): Promise<void>;
  /** Lets the open conversation's run go on in the background. Without this, MUI stops it on changing conversation. */
  leave(): void;
}

type Listener = Parameters<MuiChatAdapter["subscribe"]>[0]["onEvent"];

/**
 * Connects MUI X Chat to a server made by `createApp`. What MUI calls a conversation is a thread. Each request names the
 * browser's time zone.
 * @example
 * const adapter = createMuiChatAdapter("https://example.com/agent");
 */
export function createMuiChatAdapter(given: string | MuiChatAdapterOptions = {}): MuiChatAdapter {
  const options = typeof given === "string" ? { baseUrl: given } : given;
  const api = new Api(options);
  const connection = fetchServerSentEvents(`${api.url}/chat`, () => ({
    ...options,
    body: { timeZone: hostTimeZone() },
  }));
  const server: Server = { api, connection, tools: options.tools ?? [], onRunChange: refreshConversations };
  const listeners = new Set<Listener>();
  const unsent = new Set<string>();
  /** The threads that the user left while a run was under way. */
  const inBackground = new Map<string, LiveThread>();
  let current: LiveThread | undefined;
  let refreshes = 0;

  function emit(event: object): void {
    for (const listener of listeners) listener(event as never);
  }

  function leave(): void {
    if (current?.isWorking) inBackground.set(current.id, current);
    for (const [id, thread] of inBackground) if (!thread.isWorking) inBackground.delete(id);
    current = undefined;
  }

  function open(id: string): LiveThread {
    if (current?.id === id) return current;
    leave();
    const thread: LiveThread =
      inBackground.get(id) ?? new LiveThread(id, server, (event) => thread === current && emit(event));
    inBackground.delete(id);
    current = thread;
    return thread;
  }

  /** A thread that is working knows more than the server has stored. */
  async function load(id: string): Promise<{ thread: LiveThread; cursor?: string }> {
    const thread = open(id);
    const { turns, cursor } = unsent.has(id) ? { turns: [] } : await api.turns(id);
    if (!thread.isWorking && thread === current) thread.load(turns);
    return { thread, cursor };
  }

  async function refreshConversations(): Promise<void> {
    if (listeners.size === 0) return;
    const number = ++refreshes;
    // A failure only leaves the thread list out of date, so it must not fail an answer.
    const page = await api.threads({ limit: THREADS_PER_PAGE }).catch(() => undefined);
    // Answers may arrive out of order, and only the last is up to date.
    if (number !== refreshes) return;
    for (const thread of page?.threads ?? [])
      emit({ type: "conversation-updated", conversation: toConversation(thread) });
  }

  return {
    leave,
    refreshConversations,

    async sendMessage(input) {
      const { conversationId, message, messages = [], signal } = input;
      const thread = open(conversationId ?? ((messages.length > 1 && current?.id) || createId()));
      const content = await toContent(input as Draft);
      throwIfAborted(signal);
      signal?.addEventListener("abort", () => thread === current && thread.stop());
      const stream = await thread.ask(message.id, content);
      unsent.delete(thread.id);
      return stream as never;
    },

    async listConversations({ cursor } = {}) {
      const page = await api.threads({ cursor, limit: THREADS_PER_PAGE });
      return { conversations: page.threads.map(toConversation), ...toPaging(page.cursor) };
    },

    async listMessages({ conversationId: id, cursor }) {
      if (cursor === undefined) {
        const loaded = await load(id);
        return { messages: loaded.thread.view.list() as never, ...toPaging(loaded.cursor) };
      }
      const page = await api.turns(id, { cursor });
      const messages = page.turns.flatMap(replayTurn).map((message) => toMuiMessage(message, id, false));
      return { messages: messages as never, ...toPaging(page.cursor) };
    },

    async reconnectToStream({ conversationId = current?.id, signal }) {
      if (conversationId === undefined) return null;
      const { thread } = await load(conversationId);
      signal?.addEventListener("abort", () => thread === current && thread.stop());
      return thread.isWorking ? (thread.view.restart() as never) : null;
    },

    async addToolApprovalResponse({ id, approved, reason }) {
      if (!current) throw configError("Open the approval's conversation first.");
      await current.decide(id, { approved: approved === true, reason });
    },

    subscribe({ onEvent }) {
      listeners.add(onEvent);
      return () => void listeners.delete(onEvent);
    },

    stop: () => void current?.stop(),

    createConversation() {
      const id = createId();
      unsent.add(id);
      return id;
    },

    async deleteConversation(conversationId) {
      await api.deleteThread(conversationId);
      if (current?.id === conversationId) leave();
      emit({ type: "conversation-removed", conversationId });
      // A refresh that is under way may still have the thread, and would bring it back.
      void refreshConversations();
    },
  };
}

function toConversation({ id, title, updatedAt, lastRun, waitingUntil }: ListedThread) {
  const metadata: ConversationMetadata = { lastRun, waitingUntil };
  return { id, title, lastMessageAt: updatedAt, metadata };
}

function toPaging(cursor: string | undefined): { cursor?: string; hasMore: boolean } {
  return { cursor, hasMore: cursor !== undefined };
}
