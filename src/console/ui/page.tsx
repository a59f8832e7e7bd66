import { Box, Paper, Skeleton, Stack, Typography } from "@mui/material";
import { type ReactNode, useEffect } from "react";
import type { Resource } from "../requests.ts";
import { Problem } from "./notice.tsx";
import { Caption, Muted } from "./text.tsx";

type Titled = { title: string; children: ReactNode };

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · skillwright`;
  }, [title]);
}

export function Page({ title, children }: Titled): ReactNode {
  useTitle(title);
  return (
    <Box
      role="region"
      aria-label={title}
      tabIndex={0}
      sx={{ flex: 1, overflowY: "auto", scrollbarGutter: { md: "stable" } }}
    >
      <Stack spacing={2.5} sx={{ maxWidth: 1000, mx: "auto", px: { xs: 2, md: 4 }, py: { xs: 2.5, md: 4 } }}>
        {children}
      </Stack>
    </Box>
  );
}

export function Heading({ title, children }: Titled): ReactNode {
  return (
    <div>
      <Typography variant="h1">{title}</Typography>
      <Typography color="textSecondary" sx={{ mt: 0.5 }}>
        {children}
      </Typography>
    </div>
  );
}

interface LoadedProps<Value> {
  resource: Resource<Value>;
  /** Names the resource in the error message. */
  name: string;
  children(value: Value): ReactNode;
}

export function Loaded<Value>({ resource, name, children }: LoadedProps<Value>): ReactNode {
  const { value, error, reload } = resource;
  if (error) return <Problem title={`${name} could not be loaded`} error={error} onRetry={reload} />;
  return value === undefined ? <Skeleton variant="rounded" height={96} /> : children(value);
}

export function Empty({ title, children }: Titled): ReactNode {
  return (
    <Box
      sx={{
        px: 3,
        py: 5,
        textAlign: "center",
        border: "1px dashed",
        borderColor: "divider",
        borderRadius: 1.25,
      }}
    >
      <Typography sx={{ fontWeight: 550 }}>{title}</Typography>
      <Muted sx={{ maxWidth: 440, mx: "auto", mt: 0.5 }}>{children}</Muted>
    </Box>
  );
}

export function Section({ title, note, children }: Titled & { note?: string }): ReactNode {
  return (
    <Box component="section" sx={{ minWidth: 0 }}>
      <Typography variant="h2">{title}</Typography>
      <Muted sx={{ mb: 1.25 }}>{note}</Muted>
      {children}
    </Box>
  );
}

export function Figures({ items }: { items: readonly [label: string, value: string][] }): ReactNode {
  const columns = items.length > 4 ? 3 : 4;
  return (
    <Box
      component="dl"
      sx={{
        display: "grid",
        gridTemplateColumns: { xs: "1fr 1fr", sm: `repeat(${columns}, 1fr)` },
        gap: 1.5,
      }}
    >
      {items.map(([label, value]) => (
        <Paper key={label} sx={{ display: "grid", alignContent: "space-between", px: 2, py: 1.5 }}>
          <Caption component="dt">{label}</Caption>
          <Typography
            component="dd"
            sx={{ fontSize: "1.375rem", fontWeight: 600, letterSpacing: "-0.02em", lineHeight: 1.4 }}
          >
            {value}
          </Typography>
        </Paper>
      ))}
    </Box>
  );
}
