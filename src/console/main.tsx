import createCache from "@emotion/cache";
import { CacheProvider } from "@emotion/react";
import { CssBaseline, ThemeProvider } from "@mui/material";
import { createRoot } from "react-dom/client";
import { App } from "./app.tsx";
import { theme } from "./theme.ts";

const nonce = document.querySelector<HTMLMetaElement>("meta[property=csp-nonce]")?.nonce;

createRoot(document.getElementById("root") as HTMLElement).render(
  <CacheProvider value={createCache({ key: "sw", nonce })}>
    <ThemeProvider
      theme={theme}
      modeStorageKey="skillwright-mode"
      colorSchemeStorageKey="skillwright-scheme"
      noSsr
    >
      <CssBaseline enableColorScheme />
      <App />
    </ThemeProvider>
  </CacheProvider>,
);
