import { Button } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { CircleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { Card, Empty, Page } from "../components/page.tsx";

const reload = (): void => location.reload();

/** In place of a page that threw, most often because its script did not arrive. Only a reload fetches that again. */
export function PageFailure(): ReactNode {
  useWindowEvent("online", reload);
  return (
    <Page title="This page could not be shown">
      <Card>
        <Empty
          icon={CircleAlert}
          title="Reload to try again"
          description="The connection may have broken, or Humr may have been upgraded since you opened it."
          actions={<Button onClick={reload}>Reload</Button>}
        />
      </Card>
    </Page>
  );
}
