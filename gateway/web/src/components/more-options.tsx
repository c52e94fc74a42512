import { Button } from "@mantine/core";
import { ChevronDown, ChevronUp } from "lucide-react";
import { useState, type ReactNode } from "react";

/** The fields of a form that most people can leave alone. */
export function MoreOptions({ startOpen = false, children }: { startOpen?: boolean; children: ReactNode }): ReactNode {
  const [open, setOpen] = useState(startOpen);
  // A value that is set from elsewhere in the form must not be saved unseen.
  const [hadValues, setHadValues] = useState(startOpen);
  if (startOpen && !hadValues) {
    setHadValues(true);
    setOpen(true);
  }
  const Icon = open ? ChevronUp : ChevronDown;
  return (
    <>
      <div>
        <Button
          variant="transparent"
          size="compact-sm"
          px={0}
          rightSection={<Icon size={14} />}
          aria-expanded={open}
          onClick={() => setOpen(!open)}
        >
          More options
        </Button>
      </div>
      {open && children}
    </>
  );
}
