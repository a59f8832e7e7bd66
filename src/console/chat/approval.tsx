import { Box, Button, Stack, TextField, Typography } from "@mui/material";
import { useChatActions } from "@mui/x-chat/headless";
import type { ChatToolInvocation } from "@mui/x-chat/types";
import { ShieldAlert, ShieldCheck, ShieldOff, ShieldX } from "lucide-react";
import { type ReactNode, useCallback, useState } from "react";
import { type Api, spellOutInvisible } from "../../client/api.ts";
import { json } from "../format.ts";
import { useResource } from "../requests.ts";
import { useSession } from "../server.ts";
import { tint } from "../theme.ts";
import { Code } from "../ui/code.tsx";
import { Excerpt } from "../ui/excerpt.tsx";
import { Fold, Rows } from "../ui/fold.tsx";
import { Caption, Muted } from "../ui/text.tsx";
import { focusComposer } from "./composer.tsx";

/** More would push the buttons off a phone's screen. The rest is a click away. */
const MAX_DESCRIPTION_CHARS = 240;

/** Its arguments are shown whole, however long they are. */
export function Approval({ call, isBusy }: { call: ChatToolInvocation; isBusy: boolean }): ReactNode {
  const args = <Code code={json(call.input ?? {})} language="json" maxHeight={360} wraps />;
  if (call.state !== "approval-requested") return <Decided call={call}>{args}</Decided>;
  return (
    <Rows
      role="group"
      aria-label={`Approval of ${call.toolName}`}
      sx={{ borderColor: tint("warning", 0.5), boxShadow: `0 0 0 3px ${tint("warning")}` }}
    >
      <Box sx={{ display: "flex", gap: 1, px: 1.75, py: 1.25, color: "warning.main" }}>
        <ShieldAlert size={16} style={{ marginTop: 2 }} />
        <Box sx={{ minWidth: 0 }}>
          <Typography variant="body2" color="textPrimary" sx={{ fontWeight: 600, overflowWrap: "anywhere" }}>
            Allow this call to <code>{call.toolName}</code>?
          </Typography>
          <Description name={call.toolName} />
        </Box>
      </Box>
      {args}
      <Decision id={call.approvalId as string} isBusy={isBusy} />
    </Rows>
  );
}

/** A tool's source wrote it, so it is shown as plain text. */
function Description({ name }: { name: string }): ReactNode {
  const { api } = useSession();
  const { value, error } = useResource(useCallback(() => readDescription(api, name), [api, name]));
  if (value)
    return <Excerpt variant="body2" text={spellOutInvisible(value)} maxChars={MAX_DESCRIPTION_CHARS} />;
  // A blank line holds its place while it loads, so that the buttons move less.
  const absence = value === undefined ? "\u00a0" : "The server has no description of it.";
  return <Muted>{error ? "Its description could not be loaded." : absence}</Muted>;
}

/** A skill may need approval too, under its own name or as the function `skill_NAME`. */
async function readDescription(api: Api, name: string): Promise<string> {
  const [tool] = (await api.tools({ name })).tools;
  if (tool) return tool.description ?? "";
  return api.skill(name.replace(/^skill_/, "")).then(
    ({ skill }) => skill.description,
    (error) => (error.name === "SkillNotFound" ? "" : Promise.reject(error)),
  );
}

function Decision({ id, isBusy }: { id: string; isBusy: boolean }): ReactNode {
  const { addToolApprovalResponse } = useChatActions();
  const [reason, setReason] = useState<string>();
  function decide(approved: boolean): void {
    void addToolApprovalResponse({ id, approved, reason: reason?.trim() || undefined });
    focusComposer();
  }
  return (
    <Stack
      component="form"
      direction="row"
      sx={{ flexWrap: "wrap", alignItems: "center", gap: 1, px: 1.75, py: 1.25 }}
      onSubmit={(event) => {
        event.preventDefault();
        decide(false);
      }}
    >
      {reason === undefined ? (
        <>
          <Button key="approve" variant="contained" disabled={isBusy} onClick={() => decide(true)}>
            Approve
          </Button>
          <Button
            key="ask"
            variant="outlined"
            color="inherit"
            disabled={isBusy}
            onClick={() => setReason("")}
          >
            Deny…
          </Button>
          <Caption sx={{ ml: { sm: "auto" } }}>It runs once, with exactly these arguments.</Caption>
        </>
      ) : (
        <>
          <TextField
            label="Reason (optional)"
            autoFocus
            value={reason}
            onChange={(event) => setReason(event.target.value)}
            sx={{ flex: { xs: "100%", sm: 1 }, my: 0.5 }}
          />
          <Button key="deny" type="submit" variant="contained" color="error" disabled={isBusy}>
            Deny
          </Button>
          <Button key="back" color="inherit" onClick={() => setReason(undefined)}>
            Back
          </Button>
        </>
      )}
    </Stack>
  );
}

const DECISIONS = {
  true: { word: "Approved", color: "success.main", Icon: ShieldCheck },
  false: { word: "Denied", color: "error.main", Icon: ShieldX },
  undefined: { word: "Not answered", color: "text.secondary", Icon: ShieldOff },
};

function Decided({ call, children }: { call: ChatToolInvocation; children: ReactNode }): ReactNode {
  const { word, color, Icon } = DECISIONS[`${call.approval?.approved}`];
  const note = call.approval ? call.approval.reason && `“${call.approval.reason}”` : "It did not run.";
  const summary = (
    <Box
      component="span"
      sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 1, overflowWrap: "anywhere" }}
    >
      <Box component="span" sx={{ display: "flex", alignItems: "center", gap: 0.75, fontWeight: 550, color }}>
        <Icon size={15} /> {word}
      </Box>{" "}
      <code>{call.toolName}</code>{" "}
      <Box component="span" sx={{ color: "text.secondary" }}>
        {note}
      </Box>
    </Box>
  );
  return (
    <Rows>
      <Fold summary={summary}>{children}</Fold>
    </Rows>
  );
}
