import { defineConfig } from "vite";

export default defineConfig({
  build: {
    emptyOutDir: true,
    // The gateway's CSP takes fonts only as files.
    assetsInlineLimit: 0,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 900,
    // Libraries mark their modules "use client", which means nothing without server rendering.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
  },
});
