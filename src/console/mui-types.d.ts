import type {} from "@mui/material/themeCssVarsAugmentation";
import type { AnswerMetadata, DataParts } from "../client/index.ts";

declare module "@mui/x-chat/types" {
  interface ChatDataPartMap extends DataParts {}
  interface ChatMessageMetadata extends AnswerMetadata {}
}

declare module "@mui/material/styles" {
  interface TypeBackground {
    /** Behind code, and beside the page. */
    sunken: string;
  }
}
