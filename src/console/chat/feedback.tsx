import { Box, Button, IconButton, TextField, Tooltip } from "@mui/material";
import { ThumbsDown, ThumbsUp } from "lucide-react";
import { type ReactNode, useCallback, useRef, useState } from "react";
import { type ExecutionFeedback, type Feedback, MAX_NOTE_CHARS } from "../../client/api.ts";
import { useAction, useResource } from "../requests.ts";
import { useSession } from "../server.ts";
import { Problem } from "../ui/notice.tsx";
import { Caption } from "../ui/text.tsx";

const QUESTION = "Was this right?";

/** "Right" and "wrong" for one answer. "Wrong" is sent at once, and a note may follow. */
export function AnswerFeedback({ executionIds }: { executionIds: readonly string[] }): ReactNode {
  const { api } = useSession();
  const [ids] = useState(executionIds);
  const stored = useResource(useCallback(() => Promise.all(ids.map((id) => api.feedback(id))), [api, ids]));
  const [given, setGiven] = useState<ExecutionFeedback[]>();
  const [isWriting, setWriting] = useState(false);
  const { error, run } = useAction();
  const wrongButton = useRef<HTMLButtonElement>(null);
  const lastSent = useRef<Promise<unknown>>(Promise.resolve());
  const said = (given ?? stored.value)?.find(({ feedback }) => feedback)?.feedback;

  function send(feedback: Feedback, onSent?: () => void): void {
    // One after another, so that the server ends up with the last thing that was said.
    const sending = lastSent.current.then(() => Promise.all(ids.map((id) => api.giveFeedback(id, feedback))));
    lastSent.current = sending.catch(() => {});
    run(() => sending.then(setGiven).then(onSent));
  }

  function judge(correct: boolean): void {
    setWriting(!correct);
    send({ correct, note: correct ? undefined : said?.note });
  }

  function closeNote(): void {
    setWriting(false);
    wrongButton.current?.focus();
  }

  return (
    <Box role="group" aria-label={QUESTION} sx={{ flex: "100%", minWidth: 0, display: "grid", gap: 1 }}>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 0.5 }}>
        <Caption aria-hidden sx={{ mr: 0.25 }}>
          {QUESTION}
        </Caption>
        {[true, false].map((correct) => {
          const Icon = correct ? ThumbsUp : ThumbsDown;
          const isChosen = said?.correct === correct;
          return (
            <Tooltip key={String(correct)} title={correct ? "Right" : "Wrong"}>
              <IconButton
                ref={correct ? undefined : wrongButton}
                aria-pressed={isChosen}
                onClick={() => judge(correct)}
                sx={isChosen ? { color: correct ? "success.main" : "error.main" } : undefined}
              >
                <Icon size={14} fill={isChosen ? "currentColor" : "none"} fillOpacity={0.3} />
              </IconButton>
            </Tooltip>
          );
        })}
        {/* Silent until something is said, so that opening a chat does not read out its old feedback. */}
        <Caption
          aria-live={given || isWriting ? "polite" : "off"}
          sx={{ minWidth: 0, overflowWrap: "anywhere" }}
        >
          {said ? describe(said) : given && "No skill was affected."}
        </Caption>
      </Box>
      {isWriting && (
        <NoteForm
          note={said?.note}
          onSave={(note) => send({ correct: false, note }, closeNote)}
          onClose={closeNote}
        />
      )}
      {error && <Problem title="Your feedback was not saved" error={error} />}
    </Box>
  );
}

function describe({ correct, note }: Feedback): string {
  if (correct) return "Marked right.";
  return note ? `Marked wrong: “${note}”` : "Marked wrong.";
}

interface NoteFormProps {
  note: string | undefined;
  onSave(note: string): void;
  onClose(): void;
}

/** Focus alone shows the field, but not the line under it that says who reads the note. */
function scrollIntoView(form: HTMLElement | null): void {
  form?.scrollIntoView({ block: "nearest" });
}

function NoteForm({ note = "", onSave, onClose }: NoteFormProps): ReactNode {
  const [typed, setTyped] = useState(note);
  return (
    <Box
      component="form"
      ref={scrollIntoView}
      onSubmit={(event) => {
        event.preventDefault();
        onSave(typed);
      }}
      onKeyDown={(event) => {
        // The chat moves between messages on arrow keys and Escape.
        event.stopPropagation();
        if (event.key === "Escape") onClose();
      }}
      sx={{ display: "flex", flexWrap: "wrap", alignItems: "flex-start", gap: 1, mt: 0.5, scrollMargin: 16 }}
    >
      <TextField
        label="What was wrong? (optional)"
        helperText="The model sees this in your later requests, and admins can read it."
        autoFocus
        autoComplete="off"
        value={typed}
        onChange={(event) => setTyped(event.target.value)}
        slotProps={{ htmlInput: { maxLength: MAX_NOTE_CHARS } }}
        sx={{ flex: "1 1 280px" }}
      />
      <Button type="submit" variant="contained" sx={{ mt: { sm: 0.5 } }}>
        Save note
      </Button>
      <Button variant="outlined" color="inherit" onClick={onClose} sx={{ mt: { sm: 0.5 } }}>
        Close
      </Button>
    </Box>
  );
}
