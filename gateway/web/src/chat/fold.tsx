import { ChevronRight } from "lucide-react";
import { useState, type ReactNode } from "react";
import classes from "./messages.module.css";

interface Props {
  icon: ReactNode;
  title: string;
  /** Shown after the title. */
  note?: ReactNode;
  /** Until the user says otherwise. */
  isOpenAtFirst?: boolean;
  children: ReactNode;
}

/** A line that unfolds. What is folded away is not drawn at all. */
export function Fold({ icon, title, note, isOpenAtFirst = false, children }: Props): ReactNode {
  const [choice, setChoice] = useState<boolean>();
  const isOpen = choice ?? isOpenAtFirst;
  return (
    <>
      <button
        type="button"
        className={`${classes.fold} mantine-focus-auto`}
        aria-expanded={isOpen}
        onClick={() => setChoice(!isOpen)}
      >
        {icon}
        <span className={classes.foldTitle}>{title}</span>
        {note}
        <ChevronRight size={14} className={classes.chevron} />
      </button>
      {isOpen && <div className={classes.unfolded}>{children}</div>}
    </>
  );
}
