export { isSkillwrightEvent, type SkillwrightEvent } from "../domain/custom-events.ts";
export { toolDefinition } from "../domain/tool.ts";
export { clientTools } from "./client-tools.ts";
export {
  type Connection,
  type ConnectionOptions,
  fetchHttpStream,
  fetchJSON,
  fetchServerSentEvents,
  type RejoinableConnection,
  type RunContext,
  type ServerSentEventsOptions,
} from "./connections.ts";
export type { HttpError } from "./http.ts";
export {
  type ConversationMetadata,
  createMuiChatAdapter,
  type MuiChatAdapter,
  type MuiChatAdapterOptions,
} from "./mui/adapter.ts";
export type { AnswerMetadata, DataParts } from "./mui/messages.ts";
export type * from "./parts.ts";
export type { ProcessorResult, ProcessorState } from "./reducer.ts";
export {
  type ChunkRecording,
  type SendOptions,
  StreamProcessor,
  type StreamProcessorEvents,
  type StreamProcessorOptions,
} from "./stream-processor.ts";
