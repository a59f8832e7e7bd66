import inter from "@fontsource-variable/inter/files/inter-latin-wght-normal.woff2?inline";
import mono from "@fontsource-variable/jetbrains-mono/files/jetbrains-mono-latin-wght-normal.woff2?inline";
import { createTheme } from "@mui/material";

export const MONO = '"JetBrains Mono", ui-monospace, Menlo, Consolas, monospace';

export type Tone = "primary" | "success" | "warning" | "error" | "info";

export const color = (name: string): string => `var(--mui-palette-${name})`;

/** A translucent background in a tone, light enough for that tone's text to be read on it. */
export const tint = (tone: Tone, opacity = 0.1): string =>
  `rgba(${color(`${tone}-lightChannel`)} / ${opacity})`;

const face = (family: string, url: string): string =>
  `@font-face { font-family: "${family}"; font-weight: 100 900; src: url(${url}); }`;

export const theme = createTheme({
  cssVariables: { colorSchemeSelector: "data" },
  colorSchemes: {
    light: {
      palette: {
        primary: { main: "#4f46e5", light: "#6366f1" },
        success: { main: "#046c4e", light: "#10b981" },
        warning: { main: "#92480a", light: "#f59e0b" },
        error: { main: "#b91c1c", light: "#ef4444" },
        info: { main: "#03649b", light: "#0ea5e9" },
        text: { primary: "#18181b", secondary: "#5b5b66" },
        background: { default: "#ffffff", paper: "#ffffff", sunken: "#f7f7f9" },
        divider: "#e4e4e9",
        action: { hover: "#18183c0a", selected: "#18183c10" },
      },
    },
    dark: {
      palette: {
        primary: { main: "#a5b0fc", light: "#818cf8", contrastText: "#17153a" },
        success: { main: "#5fd6a4", light: "#10b981" },
        warning: { main: "#f5bd5c", light: "#f59e0b" },
        error: { main: "#fb9191", light: "#ef4444", contrastText: "#2c0808" },
        info: { main: "#72c7f5", light: "#0ea5e9" },
        text: { primary: "#ececf1", secondary: "#a5a5b1" },
        background: { default: "#17171b", paper: "#1d1d22", sunken: "#121215" },
        divider: "#2f2f37",
        action: { hover: "#e6e6ff0d", selected: "#e6e6ff17" },
      },
    },
  },
  shape: { borderRadius: 8 },
  typography: {
    fontFamily: "Inter, system-ui, sans-serif",
    h1: { fontSize: "1.5rem", fontWeight: 650, letterSpacing: "-0.02em", lineHeight: 1.3 },
    h2: { fontSize: "0.9375rem", fontWeight: 600, lineHeight: 1.5 },
    body1: { fontSize: "0.9375rem", lineHeight: 1.6 },
    body2: { fontSize: "0.84375rem", lineHeight: 1.5 },
    caption: { fontSize: "0.75rem", lineHeight: 1.5 },
    button: { textTransform: "none", fontWeight: 550 },
  },
  components: {
    MuiCssBaseline: {
      styleOverrides: `${face("Inter", inter)} ${face("JetBrains Mono", mono)}
        code, pre { font-family: ${MONO}; font-variant-ligatures: none; }
        ::placeholder { color: ${color("text-secondary")} !important; opacity: 1 !important; }
        svg.lucide { flex: none; }
        * { scrollbar-width: thin; }
        :focus-visible, .MuiButtonBase-root.Mui-focusVisible { outline: 2px solid ${color("primary-main")}; outline-offset: -2px; }
        .MuiButton-root.Mui-focusVisible { outline-offset: 2px; }
        input:focus-visible, textarea:focus-visible, select:focus-visible { outline: none; }
        @media (prefers-reduced-motion: reduce) { * { animation: none !important; transition: none !important; } }`,
    },
    MuiButtonBase: { defaultProps: { disableRipple: true } },
    MuiButton: {
      defaultProps: { disableElevation: true, size: "small" },
      styleOverrides: {
        root: { padding: "5px 12px", whiteSpace: "nowrap", flex: "none" },
        outlined: { borderColor: color("divider"), backgroundColor: color("background-paper") },
      },
    },
    MuiIconButton: {
      defaultProps: { size: "small" },
      styleOverrides: { root: { borderRadius: 6, padding: 7, color: color("text-secondary") } },
    },
    MuiPaper: {
      defaultProps: { variant: "outlined" },
      styleOverrides: { root: { backgroundImage: "none" }, rounded: { borderRadius: 10 } },
    },
    MuiLink: { defaultProps: { underline: "always" } },
    MuiTextField: { defaultProps: { size: "small" } },
    MuiOutlinedInput: { styleOverrides: { notchedOutline: { borderColor: color("divider") } } },
    MuiTab: { styleOverrides: { root: { minWidth: 0, padding: "12px" } } },
    MuiTooltip: {
      defaultProps: { disableInteractive: true },
      styleOverrides: {
        tooltip: {
          backgroundColor: color("text-primary"),
          color: color("background-default"),
          fontSize: "0.75rem",
        },
      },
    },
  },
});
