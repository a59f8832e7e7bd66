import { Box, IconButton, Link, Tooltip } from "@mui/material";
import type { ChatMessage } from "@mui/x-chat/types";
import { Repeat2, RotateCw, Sparkles, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { type TokenUsage, tokensOf } from "../../client/api.ts";
import type { SkillPart } from "../../client/index.ts";
import { count, facts, number, SCRIPTED_TOKENS } from "../format.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { CopyButton } from "../ui/copy-button.tsx";
import { Tag } from "../ui/tag.tsx";
import { Caption } from "../ui/text.tsx";
import { executionsToJudge, skillsOf, textOf } from "./answer.ts";
import { AnswerFeedback } from "./feedback.tsx";

const LINE = { display: "flex", flexWrap: "wrap", alignItems: "center", gap: "4px 10px" };

const USES = {
  learned: { label: "Learned", tone: "primary", Icon: Sparkles },
  reused: { label: "Reused", tone: "success", Icon: Repeat2 },
  failed: { label: "Failed", tone: "error", Icon: TriangleAlert },
} as const;

const ENDINGS: Record<string, string> = {
  length: "Cut short by the token limit. Ask it to go on.",
  refusal: "The model declined.",
  "max-iterations": "Stopped at the limit on steps. Retry to go on.",
};

export function AnswerFooter({ message, onRetry }: { message: ChatMessage; onRetry?(): void }): ReactNode {
  const { isScripted } = useSession();
  const { usage = [], finishReason = "" } = message.metadata ?? {};
  const text = textOf(message);
  const tokens = describeUsage(usage);
  const note = facts(
    message.status === "cancelled" ? "Stopped" : ENDINGS[finishReason],
    tokens && isScripted ? `${tokens}, ${SCRIPTED_TOKENS}` : tokens,
  );
  const skills = skillsOf(message);
  const executionIds = executionsToJudge(message);
  if (skills.length === 0 && !text && !onRetry && !note) return null;
  return (
    <Box sx={LINE}>
      <Skills skills={skills} />
      <Box sx={{ display: "flex", alignItems: "center", "& > button:first-of-type": { ml: -0.5 } }}>
        {text && <CopyButton text={text} label="Copy the answer" />}
        {onRetry && (
          <Tooltip title="Retry">
            <IconButton onClick={onRetry}>
              <RotateCw size={14} />
            </IconButton>
          </Tooltip>
        )}
        <Caption sx={{ "button + &": { ml: 0.75 } }}>{note}</Caption>
      </Box>
      {executionIds.length > 0 && <AnswerFeedback key={executionIds.join()} executionIds={executionIds} />}
    </Box>
  );
}

/** A skill that was used is not listed again as selected. */
function Skills({ skills }: { skills: readonly SkillPart[] }): ReactNode {
  const used = skills.flatMap(({ name, use }) => (use === "selected" ? [] : { name, ...USES[use] }));
  const unused = skills.filter(({ name }) => !used.some((skill) => skill.name === name));
  return (
    <>
      {used.map(({ name, label, tone, Icon }) => (
        <Tag key={`${label} ${name}`} tone={tone} href={hrefOf({ view: "skills", id: name })}>
          <Icon size={13} /> {label} <code>{name}</code>
        </Tag>
      ))}
      {unused.length > 0 && (
        <Caption sx={{ ...LINE, rowGap: 0 }}>
          {used.length > 0 ? "Also selected:" : "Skills selected:"}
          {unused.map(({ name }) => (
            <Link
              key={name}
              href={hrefOf({ view: "skills", id: name })}
              color="inherit"
              underline="hover"
              sx={{ py: 0.375, overflowWrap: "anywhere" }}
            >
              <code>{name}</code>
            </Link>
          ))}
        </Caption>
      )}
    </>
  );
}

function describeUsage(usage: readonly TokenUsage[]): string | undefined {
  const total = tokensOf(usage);
  if (total === undefined) return undefined;
  const sum = (field: "inputTokens" | "cachedInputTokens" | "outputTokens", word: string): string | [] => {
    const tokens = usage.reduce((all, entry) => all + (entry[field] ?? 0), 0);
    return tokens > 0 ? `${number(tokens)} ${word}` : [];
  };
  const shares = [
    sum("inputTokens", "in"),
    sum("cachedInputTokens", "of them cached"),
    sum("outputTokens", "out"),
  ].flat();
  return count(total, "token") + (shares.length > 0 ? ` (${shares.join(", ")})` : "");
}
