import { Box, Paper, Stack, styled, Tooltip, Typography } from "@mui/material";
import type { ReactNode } from "react";
import { date } from "../format.ts";
import { color, type Tone, tint } from "../theme.ts";
import { Caption } from "./text.tsx";

export interface Series {
  label: string;
  /** A colour of the palette, such as `"success-main"`. */
  color: string;
  /** Tells the series apart without relying on colour. */
  isHollow?: boolean;
}

export interface Point {
  at: string;
  value: number;
  series: Series;
  /** The tooltip. */
  text: string;
  /** Names a change that began here. */
  flag?: string;
  /** Consecutive points with the same phase get a band under the plot. */
  phase?: { label: string; tone?: Tone };
}

interface PlotProps {
  kind: "line" | "bars";
  /** Oldest first, and evenly spaced, since use comes in bursts. */
  points: readonly Point[];
  max: number;
  format(value: number): string;
  /** The text alternative, for screen readers. */
  summary: string;
}

const HEIGHT = 150;
const AXIS = 44;

const Column = styled("div")({
  flex: 1,
  minWidth: 0,
  position: "relative",
  display: "flex",
  justifyContent: "center",
  alignItems: "flex-end",
  "&:hover": { backgroundColor: color("action-hover") },
});

const Flag = styled("span")({
  position: "absolute",
  inset: "-20px auto 0 0",
  paddingLeft: 4,
  whiteSpace: "nowrap",
  fontSize: "0.6875rem",
  ...{ borderLeft: `1px dashed ${color("text-secondary")}`, color: color("text-secondary") },
  // Covers the words of a flag just before it.
  background: `linear-gradient(${color("background-paper")} 18px, transparent 0)`,
});

/** A label that does not fit is left out. */
const BAND = {
  containerType: "inline-size",
  height: 20,
  typography: "caption",
  lineHeight: "20px",
  textAlign: "center",
  "& > span": { "@container (max-width: 66px)": { display: "none" } },
};

export function Plot({ kind, points, max, format, summary }: PlotProps): ReactNode {
  const height = (value: number): number => (100 * value) / max;
  const line = points.map(
    ({ value }, index) => `${(100 * (index + 0.5)) / points.length},${100 - height(value)}`,
  );
  const dot = points.length > 60 ? 5 : 9;
  const [first, last] = [points[0], points.at(-1)].map((point) => point && date(point.at));
  return (
    <Paper sx={{ p: 2, pt: 3.5, overflow: "hidden" }}>
      <Box
        role="img"
        aria-label={summary}
        sx={{ position: "relative", height: HEIGHT, ml: `${AXIS}px`, display: "flex" }}
      >
        {[0, max / 2, max].map((tick) => (
          <Box
            key={tick}
            sx={{
              position: "absolute",
              inset: `auto 0 ${height(tick)}%`,
              borderTop: 1,
              borderColor: "divider",
            }}
          >
            <Caption sx={{ position: "absolute", right: "100%", top: -9, pr: 1 }}>{format(tick)}</Caption>
          </Box>
        ))}
        {kind === "line" && (
          <svg
            viewBox="0 0 100 100"
            preserveAspectRatio="none"
            aria-hidden="true"
            style={{ position: "absolute", width: "100%", height: "100%", overflow: "visible" }}
          >
            <polyline
              points={line.join(" ")}
              fill="none"
              stroke={color("text-secondary")}
              strokeWidth={1.25}
              vectorEffect="non-scaling-stroke"
            />
          </svg>
        )}
        {points.map(({ at, value, series, text, flag }, index) => (
          <Tooltip key={index} title={`${date(at)} · ${text}`} placement="top" describeChild>
            <Column>
              {flag && <Flag>{flag}</Flag>}
              <span
                style={{
                  ...paint(series, kind),
                  ...(kind === "bars"
                    ? { width: "70%", maxWidth: 32, height: `${height(value)}%`, borderRadius: "3px 3px 0 0" }
                    : {
                        position: "absolute",
                        bottom: `calc(${height(value)}% - ${dot / 2}px)`,
                        width: dot,
                        height: dot,
                        borderRadius: dot,
                      }),
                }}
              />
            </Column>
          </Tooltip>
        ))}
      </Box>
      <Phases points={points} />
      <Caption sx={{ display: "flex", justifyContent: "space-between", ml: `${AXIS}px`, mt: 1 }}>
        <span>{first}</span>
        <span>{last !== first && last}</span>
      </Caption>
      <Legend kind={kind} series={[...new Set(points.map(({ series }) => series))]} />
    </Paper>
  );
}

function Legend({ kind, series }: Pick<PlotProps, "kind"> & { series: readonly Series[] }): ReactNode {
  return (
    <Stack direction="row" sx={{ flexWrap: "wrap", justifyContent: "center", columnGap: 2, mt: 0.5 }}>
      {series.map((one) => (
        <Typography
          key={one.label}
          variant="caption"
          sx={{ display: "flex", alignItems: "center", gap: 0.75 }}
        >
          <span style={{ ...paint(one, kind), width: 9, height: 9, borderRadius: 9 }} />
          {one.label}
        </Typography>
      ))}
    </Stack>
  );
}

function Phases({ points }: Pick<PlotProps, "points">): ReactNode {
  const starts = points.flatMap(({ phase }, index) =>
    phase && phase !== points[index - 1]?.phase ? { index, ...phase } : [],
  );
  if (starts.length === 0) return null;
  return (
    <Box
      aria-hidden
      sx={{ display: "flex", ml: `${AXIS}px`, mt: 1.25, borderRadius: 0.5, overflow: "hidden" }}
    >
      {starts.map(({ index, label, tone }, order) => (
        <Box
          key={index}
          title={label}
          style={{ flex: (starts[order + 1]?.index ?? points.length) - index }}
          sx={{
            ...BAND,
            color: tone ? `${tone}.main` : "text.secondary",
            bgcolor: tone ? tint(tone, 0.14) : "action.selected",
          }}
        >
          <span>{label}</span>
        </Box>
      ))}
    </Box>
  );
}

function paint({ color: name, isHollow }: Series, kind: PlotProps["kind"]): object {
  if (kind === "bars") return { background: color(name) };
  return {
    background: color(isHollow ? "background-paper" : name),
    boxShadow: `inset 0 0 0 2px ${color(name)}`,
  };
}

/** Rounds up to a number that suits the top of an axis: its half, the middle tick, is round too. */
export function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return ([1, 2, 4, 6, 8, 10].find((step) => step * unit >= Math.max(value, 2)) ?? 10) * unit;
}
