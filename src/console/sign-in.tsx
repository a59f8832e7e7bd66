import { Box, Button, Paper, Stack, TextField, Typography } from "@mui/material";
import { type ReactNode, useState } from "react";
import { Brand } from "./ui/brand.tsx";

interface SignInProps {
  wasRefused: boolean;
  onSubmit(token: string): void;
}

/** What a header can carry. */
const TOKEN = /^[!-~]+$/;

export function SignIn({ wasRefused, onSubmit }: SignInProps): ReactNode {
  const [typed, setTyped] = useState("");
  const token = typed.trim();
  const problem = token
    ? !TOKEN.test(token) && "A token has no spaces or accented letters."
    : wasRefused && "The server refused that token. It may have expired.";
  return (
    <Box
      component="main"
      sx={{ minHeight: "100dvh", display: "grid", placeItems: "center", p: 2, bgcolor: "background.sunken" }}
    >
      <Paper
        component="form"
        sx={{ width: "100%", maxWidth: 400, p: { xs: 3, sm: 4 } }}
        onSubmit={(event) => {
          event.preventDefault();
          if (TOKEN.test(token)) onSubmit(token);
        }}
      >
        <Stack spacing={3}>
          <Brand />
          <div>
            <Typography variant="h1">Sign in</Typography>
            <Typography color="textSecondary" variant="body2" sx={{ mt: 0.5 }}>
              This server asks for an access token: one from its config, or a JWT from its identity provider.
            </Typography>
          </div>
          <TextField
            label="Access token"
            type="password"
            autoComplete="off"
            autoFocus
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
            error={Boolean(problem)}
            helperText={problem || "It is kept in this tab until you close it."}
          />
          <Button type="submit" variant="contained" size="medium">
            Continue
          </Button>
        </Stack>
      </Paper>
    </Box>
  );
}
