import { Text } from "@mantine/core";
import { useEffect, useId, useState, type AriaAttributes, type KeyboardEvent, type ReactNode } from "react";
import classes from "./composer.module.css";
import type { SlashCommand } from "./wire.ts";

const MAX_SHOWN = 50;

interface Completion {
  list: ReactNode;
  fieldProps: AriaAttributes;
  /** Returns whether the key was the list's. */
  takeKey: (event: KeyboardEvent) => boolean;
}

/** Offers the agent's commands while the text is a slash and part of a name. */
export function useSlashCommands(commands: SlashCommand[], text: string, setText: (text: string) => void): Completion {
  const id = useId();
  const [moved, setMoved] = useState({ text, index: 0, isClosed: false });
  if (moved.text !== text) setMoved({ text, index: 0, isClosed: false });
  const typed = moved.isClosed ? undefined : /^\/(\S*)$/.exec(text)?.[1]?.toLowerCase();
  const rank = ({ name }: SlashCommand): number => (typed === undefined ? -1 : name.toLowerCase().indexOf(typed));
  const found = commands
    .filter((command) => rank(command) >= 0)
    .sort((one, other) => rank(one) - rank(other))
    .slice(0, MAX_SHOWN);
  const active = found[moved.index];
  const activeId = active && `${id}-${moved.index}`;
  const choose = ({ name }: SlashCommand): void => setText(`/${name} `);
  useEffect(() => {
    document.getElementById(activeId ?? id)?.scrollIntoView({ block: "nearest" });
  }, [activeId, id]);

  return {
    fieldProps: { "aria-autocomplete": "list", "aria-controls": active && id, "aria-activedescendant": activeId },
    takeKey({ key, shiftKey }) {
      if (!active || shiftKey) return false;
      const step = key === "ArrowDown" ? 1 : found.length - 1;
      if (key === "ArrowDown" || key === "ArrowUp") setMoved({ ...moved, index: (moved.index + step) % found.length });
      else if (key === "Escape") setMoved({ ...moved, isClosed: true });
      else if (key === "Enter" || key === "Tab") choose(active);
      else return false;
      return true;
    },
    list: active && (
      // A press must not take the focus from the text.
      <ul
        id={id}
        role="listbox"
        aria-label="Commands"
        className={classes.commands}
        onMouseDown={(event) => event.preventDefault()}
      >
        {found.map((command, index) => (
          <li
            key={index}
            id={`${id}-${index}`}
            role="option"
            aria-selected={command === active}
            onClick={() => choose(command)}
          >
            <Text span className="mono" fw={600}>
              /{command.name}
            </Text>{" "}
            <Text span c="dimmed">
              {command.input && `${command.input.hint} · `}
              {command.description}
            </Text>
          </li>
        ))}
      </ul>
    ),
  };
}
