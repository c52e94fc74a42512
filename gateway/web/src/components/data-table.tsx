import { Text, VisuallyHidden } from "@mantine/core";
import type { ReactNode } from "react";
import classes from "./data-table.module.css";
import { useSettlingRows } from "./stray-clicks.ts";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ReactNode;
  /** Keeps a short value on one line. */
  tight?: boolean;
  /** Takes the room that the others leave. */
  wide?: boolean;
}

interface Props<Row> {
  label: string;
  rows: readonly Row[];
  /** The first one names the row. */
  columns: readonly Column<Row>[];
  actions?: (row: Row) => ReactNode;
  /** Shown in place of a table without rows. */
  empty?: ReactNode;
}

/** On a narrow screen each row becomes a block of labelled lines. */
export function DataTable<Row extends { id: string }>({ label, rows, columns, actions, empty }: Props<Row>): ReactNode {
  const body = useSettlingRows<HTMLTableSectionElement>(rows.map(({ id }) => id));
  if (rows.length === 0) return empty;
  return (
    <table aria-label={label} className={classes.table}>
      <thead>
        <tr>
          {columns.map(({ title }) => (
            <th key={title} scope="col">
              {title}
            </th>
          ))}
          {actions && (
            <th scope="col">
              <VisuallyHidden>Actions</VisuallyHidden>
            </th>
          )}
        </tr>
      </thead>
      <tbody ref={body}>
        {rows.map((row) => (
          <tr key={row.id}>
            {columns.map(({ title, cell, tight, wide }) => (
              <td key={title} data-label={title} data-tight={tight} data-wide={wide}>
                <div>{cell(row)}</div>
              </td>
            ))}
            {actions && (
              <td className={classes.actions}>
                <div>{actions(row)}</div>
              </td>
            )}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** The quieter second line of a cell. */
export function Detail({ children }: { children: ReactNode }): ReactNode {
  return children ? (
    <Text size="xs" c="dimmed" mt={2} lineClamp={3}>
      {children}
    </Text>
  ) : null;
}
