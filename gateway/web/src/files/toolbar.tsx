import { Anchor, Group, Text } from "@mantine/core";
import { Fragment, type ReactNode } from "react";
import { Link } from "react-router";
import { useInstance } from "../instances/instance.tsx";
import classes from "./files.module.css";
import { namesOf, pageOf, printable } from "./paths.ts";

/** The way from the home to `path`, or on to `last`, beside what can be done there. */
export function Toolbar({ path, last, children }: { path: string; last?: string; children?: ReactNode }): ReactNode {
  const { id } = useInstance();
  const names = ["Home", ...namesOf(path)];
  const folders = last ? names : names.slice(0, -1);
  return (
    <div className={classes.toolbar}>
      <nav aria-label="Path" className={classes.path}>
        {folders.map((name, depth) => (
          <Fragment key={depth}>
            <Anchor component={Link} to={pageOf(id, "folder", names.slice(1, depth + 1).join("/"))}>
              {printable(name)}
            </Anchor>
            <Text span c="dimmed" aria-hidden>
              /
            </Text>
          </Fragment>
        ))}
        <Text span fw={600} aria-current="location">
          {last ?? printable(names.at(-1) ?? "")}
        </Text>
      </nav>
      <Group gap="xs">{children}</Group>
    </div>
  );
}
