import { Button, Group, Modal, Stack } from "@mantine/core";
import type { ReactNode } from "react";

interface ChoiceProps {
  title: string;
  size?: string;
  onCancel: () => void;
  buttons: ReactNode;
  children: ReactNode;
}

/** A question with several answers, of which the harmless one has the focus. */
export function Choice({ title, size = "30rem", onCancel, buttons, children }: ChoiceProps): ReactNode {
  return (
    <Modal.Root opened onClose={onCancel} size={size} padding="lg" closeOnClickOutside={false}>
      <Modal.Overlay backgroundOpacity={0.45} blur={2} />
      <Modal.Content>
        <Modal.Header role="none">
          <Modal.Title>{title}</Modal.Title>
          <Modal.CloseButton aria-label="Close" />
        </Modal.Header>
        <Modal.Body>
          <Stack>
            {children}
            <Group justify="flex-end" gap="xs">
              <Button variant="default" onClick={onCancel} data-autofocus>
                Cancel
              </Button>
              {buttons}
            </Group>
          </Stack>
        </Modal.Body>
      </Modal.Content>
    </Modal.Root>
  );
}
