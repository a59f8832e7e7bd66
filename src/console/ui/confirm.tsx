import { Button, Dialog, DialogActions, DialogContent, DialogTitle, Stack } from "@mui/material";
import { type ReactNode, useState } from "react";
import { useAction } from "../requests.ts";
import { Problem } from "./notice.tsx";
import { Muted } from "./text.tsx";

export interface Confirmation {
  title: string;
  /** What will happen. */
  text: ReactNode;
  verb: string;
  isDestructive?: boolean;
  act(): Promise<unknown>;
  /** Shown under the text. */
  details?: ReactNode;
}

/** `ask` opens a confirmation, which `dialog` shows. `onDone` is called once its action has worked. */
export function useConfirm(onDone?: () => void): { ask(asked: Confirmation): void; dialog: ReactNode } {
  const [confirmation, setConfirmation] = useState<Confirmation>();
  return {
    ask: (asked) => setConfirmation({ ...asked, act: () => asked.act().then(onDone) }),
    dialog: confirmation && (
      <Confirm confirmation={confirmation} onClose={() => setConfirmation(undefined)} />
    ),
  };
}

/** Stays open until the action has worked, so that a failure is seen. */
function Confirm({ confirmation, onClose }: { confirmation: Confirmation; onClose(): void }): ReactNode {
  const { title, text, verb, isDestructive, act, details } = confirmation;
  const { isBusy, error, run } = useAction();
  return (
    <Dialog
      open
      onClose={onClose}
      maxWidth={details ? "sm" : "xs"}
      fullWidth
      slotProps={{ paper: { elevation: 0, sx: { m: 2, width: "100%" } } }}
    >
      <DialogTitle sx={{ fontSize: "1.0625rem", fontWeight: 600, pb: 1, overflowWrap: "anywhere" }}>
        {title}
      </DialogTitle>
      <DialogContent>
        <Stack spacing={2}>
          <Muted sx={{ overflowWrap: "anywhere" }}>{text}</Muted>
          {details}
          {error && <Problem title="That did not work" error={error} />}
        </Stack>
      </DialogContent>
      <DialogActions sx={{ px: 3, pb: 2.5 }}>
        <Button variant="outlined" color="inherit" onClick={onClose}>
          Cancel
        </Button>
        <Button
          variant="contained"
          color={isDestructive ? "error" : "primary"}
          loading={isBusy}
          onClick={() => run(() => act().then(onClose))}
        >
          {verb}
        </Button>
      </DialogActions>
    </Dialog>
  );
}
