import { Box } from "@mui/material";
import { ChatProvider } from "@mui/x-chat/headless";
import { type ReactNode, useCallback, useMemo, useState } from "react";
import { useResource } from "./requests.ts";
import { connect, keepToken, readToken, type Session, SessionContext } from "./server.ts";
import { Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";
import { Problem } from "./ui/notice.tsx";

/** Asks the server who is calling, and for a token if it will not say. */
export function App(): ReactNode {
  const [token, setToken] = useState(readToken);
  const [isLockedOut, setLockedOut] = useState(false);
  const signIn = (next: string | undefined): void => {
    keepToken(next);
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
