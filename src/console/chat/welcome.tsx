import { Box, Button, ButtonBase, Typography } from "@mui/material";
import type { ChatMessage } from "@mui/x-chat/types";
import { ArrowRight } from "lucide-react";
import type { ReactNode } from "react";
import { useSession } from "../server.ts";
import { textOf } from "./answer.ts";

interface Asking {
  onAsk(prompt: string): void;
}

export function Welcome({ onAsk }: Asking): ReactNode {
  const { suggestions } = useSession();
  return (
    <>
      <Typography variant="h1" sx={{ fontSize: { xs: "1.5rem", sm: "1.875rem" } }}>
        What should the agent do?
      </Typography>
      <Typography color="textSecondary" sx={{ mt: 1, maxWidth: 560 }}>
        It writes a script that calls its tools in a sandbox. A script that works can be kept as a skill, and
        answers the next such request.
      </Typography>
      <Box
        sx={{
          display: "grid",
          gridTemplateColumns: "repeat(auto-fit, minmax(210px, 1fr))",
          gap: 1.5,
          mt: 3.5,
        }}
      >
        {suggestions.map(({ title, prompt }, index) => (
          <ButtonBase
            key={prompt}
            onClick={() => onAsk(prompt)}
            sx={{
              ...{
                flexDirection: "column",
                alignItems: "flex-start",
                justifyContent: "flex-start",
                gap: 0.5,
                p: 2,
                textAlign: "left",
              },
              ...{ border: 1, borderColor: "divider", borderRadius: 1.25, bgcolor: "background.paper" },
              "&:hover": { borderColor: "primary.main" },
            }}
          >
            <Typography component="span" variant="caption" color="primary" sx={{ fontWeight: 600 }}>
              {index + 1}. {title}
            </Typography>
            <Typography component="span" variant="body2">
              {prompt}
            </Typography>
          </ButtonBase>
        ))}
      </Box>
    </>
  );
}

/** Once a suggestion has been answered, offers the one after it. */
export function NextSuggestion({
  messages,
  onAsk,
}: Asking & { messages: readonly ChatMessage[] }): ReactNode {
  const { suggestions } = useSession();
  const [request, answer] = messages.slice(-2);
  const asked = suggestions.findIndex(({ prompt }) => request && prompt === textOf(request));
  const next = suggestions[asked + 1];
  if (asked < 0 || !next || answer?.status !== "sent" || !textOf(answer)) return null;
  return (
    <Button
      variant="outlined"
      endIcon={<ArrowRight size={14} />}
      onClick={() => onAsk(next.prompt)}
      sx={{ alignSelf: "flex-start", maxWidth: "100%", gap: 1, borderRadius: 5 }}
    >
      {next.title}
      <Typography component="span" variant="inherit" color="textSecondary" noWrap sx={{ fontWeight: 400 }}>
        {next.prompt}
      </Typography>
    </Button>
  );
}
