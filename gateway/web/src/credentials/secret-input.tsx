import { PasswordInput, type PasswordInputProps } from "@mantine/core";
import { useState, type ReactNode, type SyntheticEvent } from "react";

const SEVERAL_LINES = "That has a line break in it, so it was not entered. Copy the key again, as one line.";

/** A browser turns a line break into a space, which nobody would see among the bullets. So such text is refused. */
export function SecretInput({ onChange, error, ...props }: PasswordInputProps): ReactNode {
  const [refused, setRefused] = useState(false);
  const admit = (event: SyntheticEvent, text: string): void => {
    if (!/[\r\n]/.test(text.trim())) return;
    event.preventDefault();
    setRefused(true);
  };
  return (
    <PasswordInput
      label="Value"
      // "off" does not stop a browser from filling in the user's own password here.
      autoComplete="new-password"
      description="Stored encrypted. Neither you nor your agents can read it back."
      {...props}
      error={refused ? SEVERAL_LINES : error}
      errorProps={{ role: "alert" }}
      onPaste={(event) => admit(event, event.clipboardData.getData("text"))}
      onDrop={(event) => admit(event, event.dataTransfer.getData("text"))}
      onBeforeInput={(event) => admit(event, event.data)}
      onChange={(event) => {
        setRefused(false);
        onChange?.(event);
      }}
    />
  );
}
