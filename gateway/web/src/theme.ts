import { createTheme, type CSSVariablesResolver, type MantineColorsTuple } from "@mantine/core";

const shades = (hex: string): MantineColorsTuple =>
  hex.split(" ").map((shade) => `#${shade}`) as unknown as MantineColorsTuple;

/** Mantine's own palettes fall short of WCAG AA contrast. In these, shade 6 carries white text and 9 reads on 1. */
const colors = {
  indigo: shades("eef2ff e0e7ff c7d2fe b4c0fd a5b0fc 6366f1 4f46e5 4338ca 3730a3 312e81"),
  red: shades("fef2f2 fee2e2 fecaca fca5a5 f98a8a ef4444 c81e1e b01b1b 991b1b 7f1d1d"),
  green: shades("f0fdf4 dcfce7 bbf7d0 86efac 4ade80 22c55e 15803d 166534 14582e 14532d"),
  yellow: shades("fffbeb fef3c7 fde68a fcd34d fbbf24 f59e0b b45309 92400e 85390f 78350f"),
  blue: shades("eff6ff dbeafe bfdbfe 93c5fd 60a5fa 3b82f6 2563eb 1d4ed8 1e40af 1e3a8a"),
  gray: shades("f8f9fb f1f2f6 e8eaef e0e3e9 c9ced8 9aa1b0 5d6575 474e5c 323845 252a34"),
  dark: shades("e6e8ee c3c8d4 a0a7b6 8a92a3 363b48 2a2e39 21242d 181b22 111318 0c0d11"),
};

export const theme = createTheme({
  colors,
  primaryColor: "indigo",
  primaryShade: 6,
  black: "#171a21",
  fontFamily: '"Inter Variable", system-ui, sans-serif',
  headings: {
    fontWeight: "600",
    sizes: { h1: { fontSize: "1.5rem" }, h2: { fontSize: "1rem" }, h3: { fontSize: "0.875rem" } },
  },
  defaultRadius: "md",
  cursorType: "pointer",
  respectReducedMotion: true,
  components: {
    Anchor: { defaultProps: { inherit: true } },
    InputWrapper: { defaultProps: { inputWrapperOrder: ["label", "input", "description", "error"] } },
    Menu: {
      defaultProps: {
        position: "bottom-end",
        shadow: "md",
        withinPortal: false,
        floatingStrategy: "fixed",
        withInitialFocusPlaceholder: false,
      },
    },
    Notification: { defaultProps: { withBorder: true, closeButtonProps: { "aria-label": "Dismiss" } } },
    Paper: { defaultProps: { withBorder: true } },
    Switch: { defaultProps: { withThumbIndicator: false } },
    Text: { defaultProps: { size: "sm" } },
  },
});

export const cssVariables: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    "--humr-canvas": colors.gray[0],
    "--humr-line": colors.gray[3],
    "--humr-allowed": colors.indigo[5],
    "--humr-refused": "#ea580c",
    "--mantine-color-placeholder": "#6f7787",
  },
  dark: {
    "--humr-canvas": colors.dark[8],
    "--humr-line": colors.dark[5],
    "--humr-allowed": "#818cf8",
    "--humr-refused": "#fb923c",
    "--mantine-color-error": colors.red[4],
  },
});
