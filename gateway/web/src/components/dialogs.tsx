import { Alert, Button, Group, Modal, Stack, Text } from "@mantine/core";
import { useMediaQuery } from "@mantine/hooks";
import { notifications, notificationsStore } from "@mantine/notifications";
import { CircleAlert, TriangleAlert } from "lucide-react";
import { createContext, use, useRef, useState, type ReactNode, type SubmitEvent } from "react";
import { useLocation } from "react-router";
import { ClashError } from "../api/edit.ts";
import { locksOut, messageOf, reasonOf, RequestError } from "../api/errors.ts";
import { parseFaults } from "../format.ts";
import classes from "./components.module.css";
import { LeaveGuard } from "./leave-guard.tsx";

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
  const open = (dialog: ReactNode): void => {
    // Word of an earlier success would cover this dialog's buttons, and could pass for its own.
    notifications.updateState(notificationsStore, (all) => all.filter(({ color }) => color === "red"));
    setShown({ dialog, opener: findOpener(), pathname });
  };
  return (
    <OpenContext value={open}>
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
  /** Its fields are marked when the API finds fault with them. Once it is changed, only Cancel leaves without asking. */
  form?: { setErrors: (errors: Record<string, ReactNode>) => void; isDirty: () => boolean };
  danger?: boolean;
  disabled?: boolean;
  size?: string;
  children: ReactNode;
}

const faultsOf = (error: unknown): ReturnType<typeof parseFaults> =>
  error instanceof ClashError ? [] : parseFaults(messageOf(error));

/** The gateway refuses a request that is too large without reading it, so only the form can tell which field it was. */
function blameLongest(form: HTMLFormElement | null, error: unknown): unknown {
  if (!form || reasonOf(error) !== "TooLarge") return error;
  const fields = [...form.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>("input, textarea")];
  const [longest] = fields.sort((one, other) => other.value.length - one.value.length);
  const label = longest?.ariaLabel ?? longest?.labels?.[0]?.firstChild?.textContent;
  return label ? new RequestError("TooLarge", `${label}: is too long. ${messageOf(error)}`) : error;
}

function Failure({ error }: { error: unknown }): ReactNode {
  if (error instanceof ClashError) {
    return (
      <Alert color="yellow" icon={<TriangleAlert />} title="Not saved: this was changed elsewhere meanwhile">
        {error.clashes.map((clash) => (
          <Text key={clash}>{clash}</Text>
        ))}
        <Text mt={4}>Your input is kept. Save again to go ahead with it.</Text>
      </Alert>
    );
  }
  return (
    <Alert color="red" icon={<CircleAlert />}>
      {faultsOf(error).map(({ text }) => (
        <Text key={text}>{text}</Text>
      ))}
    </Alert>
  );
}

function DiscardQuestion({ onKeep, onDiscard }: { onKeep: () => void; onDiscard: () => void }): ReactNode {
  return (
    <Group justify="flex-end" gap="xs">
      <Text role="alert" fw={500} mr="auto">
        Discard your changes?
      </Text>
      <Group gap="xs">
        <Button variant="default" onClick={onDiscard}>
          Discard
        </Button>
        <Button autoFocus onClick={onKeep}>
          Keep editing
        </Button>
      </Group>
    </Group>
  );
}

/** It cannot be closed while its request is under way, since that would cancel nothing. */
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
  const [failure, setFailure] = useState<{ error: unknown }>();
  /** While the user is asked whether to discard: where the focus was. */
  const [asking, setAsking] = useState<{ focused: Element | null }>();
  const element = useRef<HTMLFormElement>(null);
  const isDirty = form?.isDirty() ?? false;

  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    if (pending) return;
    setPending(true);
    setAsking(undefined);
    onSubmit().then(close, (error: unknown) => {
      if (!element.current && !locksOut(error)) {
        notifications.show({
          color: "red",
          title: `${submitLabel} failed`,
          message: messageOf(error),
          autoClose: false,
        });
      }
      form?.setErrors(Object.fromEntries(faultsOf(error).flatMap(({ path }) => (path ? [[path, true]] : []))));
      setFailure({ error: blameLongest(element.current, error) });
      setPending(false);
    });
  };
  const keep = (): void => {
    if (asking?.focused instanceof HTMLElement) asking.focused.focus();
    setAsking(undefined);
  };
  const dismiss = (): void => {
    if (pending) return;
    if (asking) keep();
    else if (isDirty) setAsking({ focused: document.activeElement });
    else close();
  };

  return (
    <Modal.Root
      opened
      onClose={dismiss}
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
          <Modal.CloseButton aria-label="Close" disabled={pending} />
        </Modal.Header>
        {(pending || isDirty) && <LeaveGuard onBack={dismiss} asksOnUnload={isDirty} />}
        <form ref={element} onSubmit={submit} autoComplete="off">
          <Modal.Body pt={0} pb="lg">
            <Stack>{children}</Stack>
          </Modal.Body>
          <Stack className={classes.dialogFooter}>
            {failure && <Failure error={failure.error} />}
            {asking && <DiscardQuestion onKeep={keep} onDiscard={close} />}
            <Group justify="flex-end" gap="xs" display={asking && "none"}>
              <Button variant="default" onClick={close} disabled={pending} data-autofocus={danger}>
                Cancel
              </Button>
              <Button
                type="submit"
                color={danger ? "red" : undefined}
                loading={pending}
                disabled={disabled}
                // The second half of a double click would overrule a clash that the first has just brought up.
                onClick={(event) => event.detail > 1 && event.preventDefault()}
              >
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
  detail,
  onDelete,
  children,
}: {
  name: string;
  /** What tells it from another of the same name. */
  detail?: ReactNode;
  onDelete: () => Promise<unknown>;
  children: ReactNode;
}): ReactNode {
  return (
    <FormDialog title={`Delete ${name}?`} submitLabel="Delete" onSubmit={onDelete} danger size="28rem">
      {detail && <Text c="dimmed">{detail}</Text>}
      <Text>{children}</Text>
    </FormDialog>
  );
}
