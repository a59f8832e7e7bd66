import { Box, Button, Paper, Stack, TextField, Typography } from "@mui/material";
import { ChatProvider } from "@mui/x-chat/headless";
import { type ReactNode, useCallback, useMemo, useState } from "react";
import { useResource } from "./requests.ts";
import { connect, readToken, type Session, SessionContext, storeToken } from "./server.ts";
import { Shell } from "./shell.tsx";
import { Brand } from "./ui/brand.tsx";
import { Problem } from "./ui/notice.tsx";
import { Muted } from "./ui/text.tsx";

/** Asks the server who the caller is, and asks the user for a token if the server answers 401. */
export function App(): ReactNode {
  const [token, setToken] = useState(readToken);
  const [isLockedOut, setLockedOut] = useState(false);
  const signIn = (next: string | undefined): void => {
    storeToken(next);
    setToken(next);
    setLockedOut(next === undefined);
  };
  if (isLockedOut) return <SignIn wasRefused={token !== undefined} onSubmit={signIn} />;
  return <Connected token={token} setLockedOut={setLockedOut} signOut={() => signIn(undefined)} />;
}

interface ConnectedProps {
  token: string | undefined;
  setLockedOut(isLockedOut: boolean): void;
  signOut(): void;
}

function Connected({ token, setLockedOut, signOut }: ConnectedProps): ReactNode {
  const server = useMemo(() => connect(token, () => setLockedOut(true)), [token, setLockedOut]);
  const { value, error, reload } = useResource(useCallback(() => server.api.session(), [server]));
  if (error) {
    return (
      <Box component="main" sx={{ maxWidth: 560, mx: "auto", mt: "20vh", px: 2 }}>
        <Problem title="The console cannot start" error={error} onRetry={reload} />
      </Box>
    );
  }
  if (!value) return null;

  const isScripted = value.model.provider === "scripted";
  const session: Session = { ...server, ...value, isScripted, ...(token !== undefined && { signOut }) };
  return (
    <SessionContext value={session}>
      <ChatProvider adapter={server.adapter}>
        <Shell />
      </ChatProvider>
    </SessionContext>
  );
}

interface SignInProps {
  wasRefused: boolean;
  onSubmit(token: string): void;
}

/** The characters that an HTTP header can carry. */
const TOKEN = /^[!-~]+$/;

function SignIn({ wasRefused, onSubmit }: SignInProps): ReactNode {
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
            <Muted sx={{ mt: 0.5 }}>
              This server asks for an access token: one from its config, or a JWT from its identity provider.
            </Muted>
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
