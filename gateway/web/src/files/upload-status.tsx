import { Alert, Button, Group, Paper, Progress, Stack, Text } from "@mantine/core";
import { Check, CircleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { formatBytes, formatNumber, plural } from "../format.ts";
import { printable } from "./paths.ts";
import { cancelUploads, startUploads, useUploads } from "./uploads.ts";

const MAX_NAMED = 5;

export function UploadStatus({ instanceId }: { instanceId: string }): ReactNode {
  const progress = useUploads(instanceId);
  if (!progress) return null;
  const { files, doneFiles, bytes, sentBytes, failures } = progress;
  const close = (): void => cancelUploads(instanceId);

  if (doneFiles < files) {
    return (
      <Paper p="sm">
        <Group gap="sm" wrap="nowrap">
          <Stack gap={6} flex={1}>
            <Text>
              Uploading {formatNumber(doneFiles + 1)} of {plural(files, "file")} · {formatBytes(sentBytes)} of{" "}
              {formatBytes(bytes)}
            </Text>
            <Progress aria-label="Upload" value={(100 * (sentBytes + doneFiles)) / (bytes + files)} />
          </Stack>
          <Button variant="default" size="xs" onClick={close}>
            Cancel
          </Button>
        </Group>
      </Paper>
    );
  }
  const closable = { withCloseButton: true, closeButtonLabel: "Dismiss", onClose: close };
  if (failures.length === 0) {
    return (
      <Alert color="green" py="xs" icon={<Check />} {...closable}>
        Uploaded {plural(files, "file")}
      </Alert>
    );
  }
  const retry = (): void =>
    startUploads(
      instanceId,
      failures.map(({ upload, exists }) => ({ ...upload, replaces: upload.replaces || exists })),
    );
  const title = `${formatNumber(failures.length)} of ${plural(files, "file")} could not be uploaded`;
  return (
    <Alert color="red" icon={<CircleAlert />} title={title} {...closable}>
      {failures.slice(0, MAX_NAMED).map(({ upload, message }, index) => (
        <Text key={index}>
          {printable(upload.path)}: {message}
        </Text>
      ))}
      <Button variant="default" size="xs" mt="xs" onClick={retry}>
        {failures.some(({ exists }) => exists) ? "Try again, and replace what exists" : "Try again"}
      </Button>
    </Alert>
  );
}
