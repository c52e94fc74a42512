import "@fontsource-variable/inter/wght.css";
import "@mantine/core/styles.css";
import "@mantine/notifications/styles.css";
import "./styles.css";
import { MantineProvider } from "@mantine/core";
import { Notifications } from "@mantine/notifications";
import { QueryClientProvider } from "@tanstack/react-query";
import { setNonce } from "get-nonce";
import { createRoot } from "react-dom/client";
import { RouterProvider } from "react-router/dom";
import { queryClient, trpc } from "./api/client.ts";
import { dropStraySecondClicks } from "./components/stray-clicks.ts";
import { styleNonce } from "./nonce.ts";
import { router } from "./routes.tsx";
import { cssVariables, theme } from "./theme.ts";

// For the scroll lock behind a dialog, which adds a style element of its own.
setNonce(styleNonce());
dropStraySecondClicks();
// Nearly every page needs these, and would otherwise ask for each only after drawing the one before.
void Promise.allSettled([
  queryClient.query(trpc.me.queryOptions()),
  queryClient.query(trpc.instances.list.queryOptions()),
  queryClient.query(trpc.templates.list.queryOptions()),
]);

createRoot(document.getElementById("root") ?? document.body).render(
  <MantineProvider
    theme={theme}
    cssVariablesResolver={cssVariables}
    defaultColorScheme="auto"
    getStyleNonce={styleNonce}
  >
    <QueryClientProvider client={queryClient}>
      <RouterProvider router={router} />
      <Notifications />
    </QueryClientProvider>
  </MantineProvider>,
);
