import { Button, Stack, TextField } from "@mui/material";
import { Play } from "lucide-react";
import { type ReactNode, useState } from "react";
import { parseExactJson, type SkillHistory } from "../../client/api.ts";
import type { HttpError } from "../../client/index.ts";
import { json } from "../format.ts";
import { useAction } from "../requests.ts";
import { useSession } from "../server.ts";
import { MONO } from "../theme.ts";
import { Rows } from "../ui/fold.tsx";
import { Problem } from "../ui/notice.tsx";
import { Section } from "../ui/page.tsx";
import { Execution } from "./execution.tsx";

const BLANKS: Record<string, unknown> = { string: "", number: 0, integer: 0, boolean: false, array: [] };

export function RunForm({ skill, onRun }: { skill: SkillHistory["skill"]; onRun(): void }): ReactNode {
  const { api } = useSession();
  const [text, setText] = useState(() => json(blankFor({ type: "object", ...skill.inputSchema })));
  const [lastId, setLastId] = useState<string>();
  const { isBusy, error, run } = useAction();
  const isMalformed = error instanceof SyntaxError;
  const executionId = error ? ((error as HttpError).details?.executionId as string | undefined) : lastId;

  async function start(): Promise<void> {
    setLastId(undefined);
    const input = parseExactJson(text);
    setLastId((await api.runSkill(skill.name, input).finally(onRun)).executionId);
  }

  return (
    <>
      <Stack
        component="form"
        spacing={1.5}
        onSubmit={(event) => {
          event.preventDefault();
          run(start);
        }}
      >
        <TextField
          label="Input, as JSON"
          multiline
          minRows={4}
          value={text}
          onChange={(event) => setText(event.target.value)}
          error={isMalformed}
          helperText={
            isMalformed
              ? error.message
              : "This calls the real tools, and counts towards its trust. A call that needs approval is refused: ask for that in a chat."
          }
          slotProps={{
            input: { sx: { fontFamily: MONO, fontSize: "0.8125rem" } },
            htmlInput: { spellCheck: false },
          }}
        />
        <Button
          type="submit"
          variant="contained"
          loading={isBusy}
          startIcon={<Play size={14} />}
          sx={{ alignSelf: "flex-start" }}
        >
          Run the skill
        </Button>
      </Stack>
      {error && !isMalformed && <Problem title="The execution failed" error={error} />}
      <div role="status">
        {executionId && (
          <Section title={error ? "What happened" : "It succeeded"}>
            <Rows>
              <Execution key={executionId} id={executionId} />
            </Rows>
          </Section>
        )}
      </div>
    </>
  );
}

/** A value of the schema's shape, to fill in. */
function blankFor(schema: unknown): unknown {
  const { type, properties, enum: choices, default: preset } = Object(schema);
  if (preset !== undefined) return preset;
  if (Array.isArray(choices)) return choices[0];
  if (type !== "object") return Object.hasOwn(BLANKS, type) ? BLANKS[type] : null;
  return Object.fromEntries(
    Object.entries(Object(properties)).map(([name, inner]) => [name, blankFor(inner)]),
  );
}
