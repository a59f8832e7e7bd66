import { Box, Typography } from "@mui/material";
import type { ReactNode } from "react";
import type { SkillHistory } from "../../client/api.ts";
import { hrefOf } from "../route.ts";
import { Code, Value } from "../ui/code.tsx";
import { Rows } from "../ui/fold.tsx";
import { Section } from "../ui/page.tsx";
import { Tag } from "../ui/tag.tsx";
import { Muted } from "../ui/text.tsx";

interface DefinitionProps {
  skill: SkillHistory["skill"];
  afterCode: ReactNode;
}

export function Definition({ skill, afterCode }: DefinitionProps): ReactNode {
  const { code, inputSchema, outputSchema, usageHints, dependsOn, flagged, toolSchemas } = skill;
  const tools = Object.keys(toolSchemas ?? {}).filter((name) => !name.startsWith("skill_"));
  return (
    <>
      <Rows>
        <Code code={code} language="typescript" />
      </Rows>
      {afterCode}
      <Section title="Dependencies">
        <Box sx={{ display: "flex", flexWrap: "wrap", gap: 1 }}>
          {dependsOn.map((name) => (
            <Tag
              key={name}
              tone={flagged.includes(name) ? "warning" : "primary"}
              href={hrefOf({ view: "skills", id: name })}
            >
              Skill <code>{name}</code>
            </Tag>
          ))}
          {tools.map((name) => (
            <Tag key={name}>
              Tool <code>{name.replace(/^external_/, "")}</code>
            </Tag>
          ))}
          {dependsOn.length + tools.length === 0 && (
            <Muted>
              {toolSchemas
                ? "It calls no tool and no other skill."
                : "It calls no other skill. Its tools have not been recorded."}
            </Muted>
          )}
        </Box>
      </Section>
      {usageHints.length > 0 && (
        <Section title="When to use it">
          <Typography component="ul" variant="body2" sx={{ pl: 2.5, overflowWrap: "anywhere" }}>
            {[...new Set(usageHints)].map((hint) => (
              <li key={hint}>{hint}</li>
            ))}
          </Typography>
        </Section>
      )}
      <Box sx={{ display: "grid", gridTemplateColumns: { sm: "1fr 1fr" }, gap: 3 }}>
        {Object.entries({ "Input schema": inputSchema, "Output schema": outputSchema }).map(
          ([title, schema]) => (
            <Section key={title} title={title}>
              <Rows>
                <Value value={schema} maxHeight={360} />
              </Rows>
            </Section>
          ),
        )}
      </Box>
    </>
  );
}
