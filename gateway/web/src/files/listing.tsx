import type { FileEntry, Listing } from "@humr/lib/runtime/workspace";
import { Button, Text, VisuallyHidden } from "@mantine/core";
import { File, FileQuestion, FileSymlink, Folder, FolderSymlink } from "lucide-react";
import { memo, useState, type ReactNode } from "react";
import { Link } from "react-router";
import { useSettlingRows } from "../components/stray-clicks.ts";
import { RelativeTime } from "../components/time.tsx";
import { formatBytes, formatNumber } from "../format.ts";
import { useInstance } from "../instances/instance.tsx";
import { PlaceMenu } from "./file-dialogs.tsx";
import classes from "./files.module.css";
import { join, pageOf, printable } from "./paths.ts";

const PAGE_ROWS = 200;
const ICONS = {
  file: [File, FileSymlink],
  folder: [Folder, FolderSymlink],
  other: [FileQuestion, FileQuestion],
} as const;

export const formatSize = (bytes: number): string => (bytes === 0 ? "Empty" : formatBytes(bytes));

const Row = memo(function Row({ folder, entry }: { folder: string; entry: FileEntry }): ReactNode {
  const { id } = useInstance();
  const { name, type, size, modifiedAt, isLink } = entry;
  const path = join(folder, name);
  const Icon = ICONS[type][isLink ? 1 : 0];
  const label = (
    <>
      <Icon size={18} data-type={type} /> {printable(name)}
    </>
  );
  return (
    <tr data-folder={type === "folder" ? path : undefined}>
      <td className={classes.name}>
        {type === "other" ? <span>{label}</span> : <Link to={pageOf(id, type, path)}>{label}</Link>}
      </td>
      <td className={classes.size}>{type === "file" ? formatSize(size) : <VisuallyHidden>{type}</VisuallyHidden>}</td>
      <td className={classes.time}>
        <RelativeTime time={type === "other" ? null : modifiedAt} fallback="Unknown" />
      </td>
      <td className={classes.menu}>
        <PlaceMenu place={{ path, isFolder: type === "folder" }} />
      </td>
    </tr>
  );
});

export function ListingTable({ folder, entries, truncated }: Listing & { folder: string }): ReactNode {
  const [limit, setLimit] = useState(PAGE_ROWS);
  const shown = entries.slice(0, limit);
  const body = useSettlingRows<HTMLTableSectionElement>(shown.map(({ name }) => name));
  return (
    <>
      <table aria-label="Files" className={classes.listing}>
        <thead>
          <tr>
            <th scope="col">Name</th>
            <th scope="col" className={classes.size}>
              Size
            </th>
            <th scope="col" className={classes.time}>
              Changed
            </th>
            <th scope="col" className={classes.menu}>
              <VisuallyHidden>Actions</VisuallyHidden>
            </th>
          </tr>
        </thead>
        <tbody ref={body}>
          {shown.map((entry) => (
            <Row key={entry.name} folder={folder} entry={entry} />
          ))}
        </tbody>
      </table>
      {entries.length > limit && (
        <Button variant="subtle" radius={0} fullWidth onClick={() => setLimit(limit + PAGE_ROWS)}>
          Show more ({formatNumber(entries.length - limit)} left)
        </Button>
      )}
      {truncated && (
        <Text className={classes.footer}>
          This folder has more entries than can be listed. A terminal shows them all.
        </Text>
      )}
    </>
  );
}
