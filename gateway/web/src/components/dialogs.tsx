import { Alert, Button, Group, Modal, Stack, Text } from "@mantine/core";
import { useMediaQuery } from "@mantine/hooks";
import { CircleAlert } from "lucide-react";
import { createContext, use, useState, type ReactNode, type SubmitEvent } from "react";
import { useLocation } from "react-router";
import { messageOf } from "../api/errors.ts";
import { parseFaults } from "../format.ts";
import classes from "./components.module.css";

/** For a field that holds a host, a path or code, which a phone must not correct. */
export const PLAIN_TEXT = { autoCapitalize: "none", autoCorrect: "off", spellCheck: false };

const OpenContext = createContext<(dialog: ReactNode) => void>(() => undefined);
const CloseContext = createContext<() => void>(() => undefined);

/** Returns the function that shows a dialog. A dialog lives only while it is shown, so each starts with a clean form. */
export const useOpenDialog = (): ((dialog: ReactNode) => void) => use(OpenContext);

/** A menu's item is gone by the time its dialog closes, so the menu's button stands in for it. */
function findOpener(): Element | null {
  const menu = document.activeElement?.closest("[role=menu]");
  return menu ? document.getElementById(menu.getAttribute("aria-labelledby") ?? "") : document.activeElement;
}

export function DialogHost({ children }: { children: ReactNode }): ReactNode {
  const { pathname } = useLocation();
  const [shown, setShown] = useState<{ dialog: ReactNode; opener: Element | null; pathname: string }>();
  if (shown && shown.pathname !== pathname) setShown(undefined);
  const close = (): void => {
    // A slow request may end after its dialog has made way for another.
    setShown((current) => (current === shown ? undefined : current));
    if (shown?.opener instanceof HTMLElement) shown.opener.focus();
  };
  return (
    <OpenContext value={(dialog) => setShown({ dialog, opener: findOpener(), pathname })}>
      {children}
      <CloseContext value={close}>{shown?.dialog}</CloseContext>
    </OpenContext>
  );
}

interface FormDialogProps {
  title: string;
  submitLabel: string;
  /** The dialog closes when this resolves. If it rejects, the dialog says why and keeps what was typed. */
  onSubmit: () => Promise<unknown>;
  /** Its fields are marked when the API finds fault with them. */
  form?: { setErrors: (errors: Record<string, ReactNode>) => void };
  danger?: boolean;
  disabled?: boolean;
  size?: string;
  children: ReactNode;
}

export function FormDialog({
  title,
  submitLabel,
  onSubmit,
  form,
  danger,
  disabled,
  size = "34rem",
  children,
}: FormDialogProps): ReactNode {
  const close = use(CloseContext);
  const phone = useMediaQuery("(max-width: 36em)", false, { getInitialValueInEffect: false });
  const [pending, setPending] = useState(false);
  const [faults, setFaults] = useState<string[]>([]);

  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    if (pending) return;
    setPending(true);
    onSubmit().then(close, (error: unknown) => {
      const found = parseFaults(messageOf(error));
      form?.setErrors(Object.fromEntries(found.flatMap(({ path }) => (path ? [[path, true]] : []))));
      setFaults(found.map(({ text }) => text));
      setPending(false);
    });
  };

  return (
    <Modal.Root
      opened
      onClose={close}
      size={size}
      padding="lg"
      fullScreen={phone && !danger}
      closeOnClickOutside={false}
      returnFocus={false}
    >
      <Modal.Overlay backgroundOpacity={0.45} blur={2} />
      <Modal.Content classNames={{ content: classes.dialog }}>
        <Modal.Header role="none">
          <Modal.Title>{title}</Modal.Title>
          <Modal.CloseButton aria-label="Close" />
        </Modal.Header>
        <form onSubmit={submit} autoComplete="off">
          <Modal.Body pt={0} pb="lg">
            <Stack>{children}</Stack>
          </Modal.Body>
          <Stack className={classes.dialogFooter}>
            {faults.length > 0 && (
              <Alert color="red" icon={<CircleAlert />}>
                {faults.map((fault) => (
                  <Text key={fault}>{fault}</Text>
                ))}
              </Alert>
            )}
            <Group justify="flex-end" gap="xs">
              <Button variant="default" onClick={close} data-autofocus={danger}>
                Cancel
              </Button>
              <Button type="submit" color={danger ? "red" : undefined} loading={pending} disabled={disabled}>
                {submitLabel}
              </Button>
            </Group>
          </Stack>
        </form>
      </Modal.Content>
    </Modal.Root>
  );
}

export function DeleteDialog({
  name,
  onDelete,
  children,
}: {
  name: string;
  onDelete: () => Promise<unknown>;
  children: ReactNode;
}): ReactNode {
  return (
    <FormDialog title={`Delete ${name}?`} submitLabel="Delete" onSubmit={onDelete} danger size="28rem">
      <Text>{children}</Text>
    </FormDialog>
  );
}
